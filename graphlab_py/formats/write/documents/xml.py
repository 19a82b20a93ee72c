"""GraphML and GEXF."""

import re
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.write.documents.outline import Outline, Spelling, Values, as_text

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {c: f"&#{ord(c)};" for c in "\t\n\r"}
)
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _escaped(value: Any) -> str:
    if type(value) in (int, float):
        return repr(value).replace("inf", "Infinity")
    text = as_text(value)
    if _FORBIDDEN.search(text):
        raise InputError(f"XML cannot hold the control character in {excerpt(text)}; write JSON or Parquet")
    return text.translate(_ESCAPES)


class GraphMl(Spelling):
    def __init__(self, outline: Outline) -> None:
        super().__init__(outline)
        self._types = {"node": outline.vertex_types, "edge": outline.edge_types}
        self._keys = {of: {name: f"{of[0]}{at}" for at, name in enumerate(own)} for of, own in self._types.items()}

    def opening(self) -> str:
        keys = "".join(
            f'<key id="{self._keys[of][name]}" for="{of}" attr.name="{_escaped(name)}" attr.type="{kind}"/>\n'
            for of, types in self._types.items()
            for name, kind in types.items()
        )
        graph = f'<graph edgedefault="{"" if self.outline.directed else "un"}directed">\n'
        return f'{_DECLARATION}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n{keys}{graph}'

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        return f'<node id="{_escaped(id)}">{self._data("node", values)}</node>\n'

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        return f'<edge source="{_escaped(source)}" target="{_escaped(target)}">{self._data("edge", values)}</edge>\n'

    def closing(self) -> str:
        return "</graph>\n</graphml>\n"

    def _data(self, of: str, values: Values) -> str:
        return "".join(f'<data key="{self._keys[of][name]}">{_escaped(value)}</data>' for name, value in values.items())


class Gexf(Spelling):
    """A label of text and an edge's weight have places of their own, where Gephi looks for them."""

    def __init__(self, outline: Outline) -> None:
        super().__init__(outline)
        self._types = {"node": dict(outline.vertex_types), "edge": dict(outline.edge_types)}
        for types in self._types.values():
            if types.get("label") == "string":
                del types["label"]
        if self._types["edge"].get("weight") in ("long", "double"):
            del self._types["edge"]["weight"]
        self._keys = {of: {name: at for at, name in enumerate(types)} for of, types in self._types.items()}

    def opening(self) -> str:
        declared = ""
        for of, types in self._types.items():
            rows = (
                f'<attribute id="{at}" title="{_escaped(n)}" type="{types[n]}"/>\n' for n, at in self._keys[of].items()
            )
            declared += f'<attributes class="{of}" mode="static">\n{"".join(rows)}</attributes>\n' * bool(types)
        graph = f'<graph defaultedgetype="{"" if self.outline.directed else "un"}directed" mode="static">\n'
        return f'{_DECLARATION}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n{graph}{declared}<nodes>\n'

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        label = "" if "label" in self.outline.vertex_types else f' label="{_escaped(id)}"'
        return self._element("node", f'id="{_escaped(id)}"{label}', values)

    def middle(self) -> str:
        return "</nodes>\n<edges>\n"

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        return self._element("edge", f'id="{number}" source="{_escaped(source)}" target="{_escaped(target)}"', values)

    def closing(self) -> str:
        return "</edges>\n</graph>\n</gexf>\n"

    def _element(self, of: str, own: str, values: Values) -> str:
        keys, inner = self._keys[of], ""
        for name, value in values.items():
            if name in keys:
                inner += f'<attvalue for="{keys[name]}" value="{_escaped(value)}"/>'
            else:
                own += f' {name}="{_escaped(value)}"'
        return f"<{of} {own}><attvalues>{inner}</attvalues></{of}>\n" if inner else f"<{of} {own}/>\n"
