"""Docstrings as Markdown. Google's style has no place for a bare doctest, or for one entry about several arguments."""

import re
from typing import Any

import griffe

_DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
_SECTION = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^    ([\w*, ]+?): ", re.MULTILINE)


def _as_list(section: re.Match[str]) -> str:
    joined = re.sub(r"\n {5,}", " ", section[1])
    return _ENTRY.sub(lambda entry: f"- **`{entry[1]}`**: ", joined)


class MarkdownDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = _SECTION.sub(_as_list, obj.docstring.value)
            obj.docstring.value = _DOCTEST.sub(r"```pycon\n\g<0>\n```", text)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """The source does not show the keyword that `takes_weight` adds."""
        if any(str(decorator.value) == "takes_weight" for decorator in func.decorators):
            *named, options = func.parameters
            weight = griffe.Parameter("weight", kind=griffe.ParameterKind.keyword_only, default="'weight'")
            func.parameters = griffe.Parameters(*named, weight, options)
