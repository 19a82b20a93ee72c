"""The methods of an update function's vertex in plain Python. Functions travel with each call, closures included."""

import io
import pickle
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.graph.direction import Direction
from graphlab_py.program import combiners
from graphlab_py.program.analysis import rules
from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.hash_table import WRONG_VALUES, home_of, plain_key
from graphlab_py.program.interpreted.host import Host
from graphlab_py.program.interpreted.views import View, refuse
from graphlab_py.program.interpreted.wire import read_bytes, read_object, write_bytes, write_object
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import ASK_RANK, FIRST_SITE, Frame, call
from graphlab_py.program.templates import primitives
from graphlab_py.program.templates.assembly import EDGE_PARTIES
from graphlab_py.program.templates.sites import Site, build_site

_NEIGHBORHOOD_SITE, _TABLE_SITE = FIRST_SITE, FIRST_SITE + 1


def entries(backend: Host) -> dict[int, Any]:
    def serve_neighborhood(frame: Frame, direction: int, vertex: int, end: int) -> None:
        name, function, combine, arguments = _unpickled(backend, frame, vertex)
        _site(backend, name, function, combine, arguments).serve(frame, direction, vertex, end)

    def serve_table(frame: Frame, *_: int) -> None:
        write_object(frame, _use_table(backend, *_unpickled(backend, frame, 0)))

    return {_NEIGHBORHOOD_SITE: serve_neighborhood, _TABLE_SITE: serve_table}


def _write_pickled(backend: Host, frame: Frame, value: Any) -> None:
    """What the other rank has too is named and not sent: the program, its functions, and the running vertex."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> Any:
            if isinstance(item, View):
                if item._role.party != "vertex":
                    refuse("an edge or a neighbour cannot travel to another rank; pass the values that are needed")
                return "vertex"
            return "program" if item is backend.program else backend.function_numbers.get(id(item))

    content = io.BytesIO()
    Pickler(content).dump(value)
    write_bytes(frame, content.getvalue())


def _unpickled(backend: Host, frame: Frame, vertex: int) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: Any) -> Any:
            if name == "vertex":
                return backend.view_class(Role("map", "vertex"))(frame, vertex)
            return backend.program if name == "program" else backend.unit.functions[name]

    return Unpickler(io.BytesIO(read_bytes(frame))).load()


def _site(backend: Host, name: str, function: Any, combine: Any, arguments: Any = None) -> Site:
    wire = {
        "site": _NEIGHBORHOOD_SITE,
        "as_arguments": lambda args: args,
        "write_arguments": lambda frame, args: _write_pickled(backend, frame, (name, function, combine, args)),
        "read_arguments": lambda frame: arguments,
    }
    return build_site(backend, name, function, combine and Code(combine), (None, ()), wire)


def _checked(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else refuse("args must be a tuple, such as args=(value,)")


def map_reduce(
    backend: Host,
    view: View,
    function: Any,
    edges: int = Direction.ALL,
    combine: Any = None,
    identity: Any = None,
    args: Any = (),
) -> Any:
    def zero(frame: Frame, total: Any = None) -> Any:
        found = backend.zero_of_result(frame, Code(function), combine and Code(combine), EDGE_PARTIES, args)
        return (np.empty(0, np.int64) if combine is combiners.concatenate else 0) if found is None else found

    def needs_identity(frame: Frame) -> bool:
        return combine is not combiners.concatenate and _has_arrays(zero(frame))

    ops = _site(backend, "map_reduce", function, combine).ops
    method = backend.instance(primitives.map_reduce, zero=zero, needs_identity=needs_identity, **ops)
    return method(view, function, edges, combine, identity, _checked(args))


def _has_arrays(value: Any) -> bool:
    return any(map(_has_arrays, value)) if isinstance(value, tuple) else isinstance(value, np.ndarray)


def transform(backend: Host, view: View, function: Any, edges: int = Direction.ALL, args: Any = ()) -> None:
    backend.instance(primitives.transform, **_site(backend, "transform", function, None).ops)(
        view, function, edges, _checked(args)
    )


def broadcast(
    backend: Host,
    view: View,
    edges: int = Direction.ALL,
    selector: Any = None,
    message: Any = None,
    priority: Any = None,
    args: Any = (),
) -> None:
    method = backend.instance(primitives.broadcast, **_site(backend, "broadcast", selector, None).ops)
    method(view, edges, selector, message, priority, _checked(args))


def neighbors(backend: Host, view: View, edges: int = Direction.ALL) -> Iterator[tuple[View, View]]:
    if edges not in list(Direction):
        raise ProgramError(rules.BAD_DIRECTION)
    if "neighbors" not in backend.unit.names:
        refuse(rules.UNFORESEEN_NEIGHBORS)
    frame, chosen = view._frame, view._frame.graph.edges[edges]
    edge, other = (backend.view_class(Role("update", party)) for party in ("edge", "other"))
    places = range(chosen.first[view._index], chosen.last[view._index])
    return ((edge(frame, chosen.incidences[place]), other(frame, chosen.neighbors[place])) for place in places)


def random_neighbor(backend: Host, view: View, edges: int = Direction.ALL) -> View | None:
    others = [other for _, other in neighbors(backend, view, edges)]
    return others[int(view.random() * len(others))] if others else None


def _use_table(backend: Host, keys: list[Any], values: list[Any] | None, combine: Any) -> list[Any]:
    table = backend.unit.table
    if values is None:
        return [table._read(key) for key in keys]
    for key, value in zip(keys, values):
        table._dictionary()[key] = table._conformed(combiners.order_free(combine)(table._read(key), value))
    return []


def _ask_table(backend: Host, frame: Frame, keys: Any, values: list[Any] | None, combine: Any) -> list[Any]:
    keys, links = [plain_key(key) for key in keys], frame.links
    homes = [home_of(key, links.ranks) for key in keys]
    requests = {}
    for home in sorted(set(homes)):
        rows = [row for row, there in enumerate(homes) if there == home]
        requests[home] = ([keys[row] for row in rows], values and [values[row] for row in rows], combine)
    answers = {links.rank: _use_table(backend, *requests.pop(links.rank))} if links.rank in requests else {}
    for count, (home, request) in enumerate(requests.items(), 1):
        frame.scratch.size, frame.out = 0, frame.scratch
        _write_pickled(backend, frame, request)
        call(frame, ASK_RANK, records.request(_TABLE_SITE, 0), home, count * (count == len(requests)))
    for home in requests:
        records.open_answer(frame)
        answers[home] = read_object(frame)
    return [] if values is not None else [answers[home].pop(0) for home in homes]


def _is_one(keys: Any) -> bool:
    """A tuple of integers is several keys, as it is in compiled code. Any other tuple is one key."""
    if isinstance(keys, tuple):
        return not all(isinstance(key, int | np.integer) for key in keys)
    return not isinstance(keys, list | range | np.ndarray)


def dht_gather(backend: Host, view: View, keys: Any) -> Any:
    found = _ask_table(backend, view._frame, [keys] if _is_one(keys) else keys, None, None)
    if _is_one(keys):
        return found[0]
    default = np.asarray(backend.unit.table.default) if backend.unit.table._numeric else None
    return found if default is None else np.array(found, default.dtype).reshape(len(found), *default.shape)


def dht_scatter(backend: Host, view: View, keys: Any, values: Any, combine: Any = None) -> None:
    table = backend.unit.table
    if _is_one(keys):
        keys, values = [keys], [values]
    elif np.isscalar(values):
        values = [values] * len(keys)
    if len(keys) != len(values):
        raise ProgramError(WRONG_VALUES)
    rows = [table._conformed(value) for value in values]
    _ask_table(backend, view._frame, keys, rows, combine or combiners.add)
