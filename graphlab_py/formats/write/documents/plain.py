"""GML and Pajek. Both number their vertices, so a vertex's id is its label."""

import math
import re
from typing import Any

from graphlab_py.formats.write.documents.outline import Outline, Spelling, Values, as_text

_NOT_IN_GML = re.compile('[^ -~]|[&"]')
_NOT_IN_PAJEK = re.compile('[\0-\x1f"\\\\\x85\u2028\u2029]|&(?=#)')
_PAJEK_NUMBERS = re.compile("(?i)[xy]_fact|[ahk][12]|l?phi|l[apr]|ap|bw|fos|size|[qrsw]")
"""Drawing parameters, after which igraph insists on a number unless the name is in quotes."""
_GML_KEY = re.compile("[A-Za-z][A-Za-z0-9_]*")


def _quoted(value: Any, special: re.Pattern[str]) -> str:
    return '"' + special.sub(lambda letter: f"&#{ord(letter[0])};", as_text(value)) + '"'


class Gml(Spelling):
    numbers_ends = nests = True

    def __init__(self, outline: Outline) -> None:
        super().__init__(outline)
        self._vertex_keys = _gml_keys(list(outline.vertex_types), {"label"})
        self._edge_keys = _gml_keys(list(outline.edge_types), {"key"} if outline.may_repeat else set())

    def opening(self) -> str:
        return f"graph [\n  directed {int(self.outline.directed)}\n" + "  multigraph 1\n" * self.outline.may_repeat

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        pairs = "".join(_gml_pair(self._vertex_keys[name], value) for name, value in values.items())
        return f"  node [ id {number} label {_quoted(str(id), _NOT_IN_GML)}{pairs} ]\n"

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        pairs = "".join(_gml_pair(self._edge_keys[name], value) for name, value in values.items())
        return f"  edge [ source {source} target {target}{pairs} ]\n"

    def closing(self) -> str:
        return "]\n"


def _gml_keys(names: list[str], reserved: set[str]) -> dict[str, str]:
    """Keys are ASCII and start with a letter."""
    keys: dict[str, str] = {}
    for name in names:
        key = re.sub("^(?![A-Za-z])", "x", re.sub("[^A-Za-z0-9_]", "_", name))
        while key in reserved or key in keys.values() or (key != name and key in names):
            key += "_"
        keys[name] = key
    return keys


def _gml_pair(key: str, value: Any) -> str:
    if isinstance(value, int):
        return f" {key} {int(value)}"
    if isinstance(value, float):  # a real must have a point
        spelled = re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)).upper()
        return f" {key} {'+' * (value == math.inf)}{spelled}"
    if isinstance(value, list) and value and not any(isinstance(item, list | None) for item in value):
        return "".join(_gml_pair(key, item) for item in ["_networkx_list_start"] * (len(value) == 1) + value)
    if isinstance(value, dict) and all(map(_GML_KEY.fullmatch, value)):
        inner = "".join(_gml_pair(name, item) for name, item in value.items() if item is not None)
        return f" {key} [{inner} ]"
    return f" {key} {_quoted(value, _NOT_IN_GML)}"


class Pajek(Spelling):
    """Further fields follow as pairs of a name and a value, after the position and shape, or after the weight."""

    numbers_ends = True

    def opening(self) -> str:
        return f"*Vertices {self.outline.vertices}\n"

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        words = [str(number + 1), _quoted(str(id), _NOT_IN_PAJEK)]
        if "label" in values:
            values["label_"] = values.pop("label")
        if self.outline.vertex_types:
            placed = all(type(values.get(axis)) in (int, float) for axis in "xy")
            words += [repr(float(values.pop(axis))) if placed else "0.0" for axis in "xy"]
            words.append(values.pop("shape") if values.get("shape") in ("box", "diamond", "triangle") else "ellipse")
        return _pajek_line(words, values)

    def middle(self) -> str:
        return "*Arcs\n" if self.outline.directed else "*Edges\n"

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        weight = [as_text(values.pop("weight", 1))] if self.outline.edge_types else []
        return _pajek_line([str(int(source) + 1), str(int(target) + 1), *weight], values)


def _pajek_line(words: list[str], values: Values) -> str:
    for name, value in values.items():
        plain = repr(value + 0) if isinstance(value, int | float) else _quoted(value, _NOT_IN_PAJEK)
        is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
        bare = name.isidentifier() and (is_number or not _PAJEK_NUMBERS.fullmatch(name))
        words += [name if bare else _quoted(name, _NOT_IN_PAJEK), plain]
    return " ".join(words) + "\n"
