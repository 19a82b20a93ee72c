"""Node-link JSON, with the keys that NetworkX uses, and JSON lines."""

import json

from graphlab_py.formats.write.documents.outline import Spelling, Values

_spelled = json.JSONEncoder(ensure_ascii=False).encode


def _without(values: Values, reserved: str) -> Values:
    return {name + "_" * (name == reserved): value for name, value in values.items()} if reserved in values else values


class NodeLink(Spelling):
    nests = True

    def opening(self) -> str:
        facts = {"directed": self.outline.directed, "multigraph": self.outline.may_repeat, "graph": {}}
        return _spelled(facts)[:-1] + ',\n"nodes": ['

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        return "," * bool(number) + "\n" + _spelled({"id": id, **values})

    def middle(self) -> str:
        return '\n],\n"edges": ['

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        values = _without(_without(values, "directed"), "key" * self.outline.may_repeat)
        return "," * bool(number) + "\n" + _spelled({"source": source, "target": target, **values})

    def closing(self) -> str:
        return "\n]}\n"


class JsonLines(Spelling):
    """Each edge says for itself that it is undirected, so that the lines stay a table, and can be cut or joined."""

    nests = True

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        return (
            _spelled({"id": id, **{name + "_" * (name in ("source", "target")): v for name, v in values.items()}})
            + "\n"
        )

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        direction = {} if self.outline.directed else {"directed": False}
        return _spelled({"source": source, "target": target, **_without(values, "directed"), **direction}) + "\n"
