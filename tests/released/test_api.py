"""Programs and scripts written for the first release still find what they call."""

import json
from pathlib import Path

from tests.released import surface

RELEASED = json.loads((Path(__file__).parent / "1" / "surface.json").read_text())


def test_no_name_parameter_member_or_flag_of_the_release_is_gone_or_changed():
    assert surface.breaches(RELEASED, surface.library() | surface.commands()) == []


def test_additions_pass_and_everything_else_is_a_breach():
    def breaches(function):
        return surface.breaches(
            {"f": {}} | surface.parameters("f", lambda a, b=1, *, c=2: 0), {"f": {}} | surface.parameters("f", function)
        )

    assert breaches(lambda a=0, b=1, d=3, *, c=2, e=4, **more: 0) == []
    assert breaches(lambda a, b=1: 0) == ["f(c) is gone"]
    assert breaches(lambda a, b=2, *, c=2: 0) == ["f(b): the default was 1, and is 2"]
    assert breaches(lambda a, d=0, b=1, *, c=2: 0) == ["f(b): the position was 1, and is 2"]
    assert breaches(lambda a, /, b=1, *, c=2: 0) == ["f(a): the keyword was True, and is None"]
    assert breaches(lambda a, b=1, *, c=2, d: 0) == ["f(d) is new, and has no default"]
