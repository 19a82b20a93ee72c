"""Reading a user's annotations alike on every Python.

From 3.14 they are no longer in a class's dictionary, and are evaluated when they are read, so one that names something
imported only for type checkers would raise there. Such a name is left as a placeholder.
"""

import inspect
import sys
from collections.abc import Callable
from typing import Any


def _leniently(keyword: str) -> dict[str, Any]:
    if sys.version_info < (3, 14):
        return {}
    import annotationlib

    return {keyword: annotationlib.Format.FORWARDREF}


def annotations_of(kind: type) -> dict[str, Any]:
    """The class's own, without those of its bases."""
    return inspect.get_annotations(kind, **_leniently("format"))


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function, **_leniently("annotation_format"))
