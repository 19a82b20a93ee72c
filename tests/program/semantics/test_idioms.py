"""Compiled code ends as Python does: with the same fields to the last bit, or with the same exception."""

import pytest

from tests.program.semantics import cases
from tests.support.cluster import LONG
from tests.support.idioms import one_of, outcomes

CASES = cases.SHORT + cases.FURTHER * LONG
CHOSEN = one_of(CASES)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case.__name__ for case in CASES])
def test_an_idiom_means_what_it_means_in_python(number):
    assert outcomes(CHOSEN, number, compile=True) == outcomes(CHOSEN, number, compile=False)
