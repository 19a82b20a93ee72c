"""Small Python values as JSON, for manifests. Only what has no plain form is pickled."""

import base64
import collections
from typing import Any

import numpy as np

from graphlab_py.comm.communicator import dumps
from graphlab_py.graph.saved import pickles


def to_json(value: Any) -> Any:
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return {"float": repr(value)}
    if type(value) is list:
        return [to_json(member) for member in value]
    if type(value) is dict:
        return {"dict": to_json([list(item) for item in value.items()])}
    if isinstance(value, tuple):
        names = [type(value).__name__, *value._fields] if hasattr(value, "_fields") else []
        return {"tuple": to_json(list(value)), "names": names}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        return {
            "array": base64.b64encode(value.tobytes()).decode(),
            "dtype": value.dtype.str,
            "shape": list(value.shape),
        }
    return {"pickle": base64.b64encode(dumps(value)).decode()}


def from_json(value: Any, allow_pickle: bool) -> Any:
    if isinstance(value, list):
        return [from_json(member, allow_pickle) for member in value]
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "dict" in value:
        return dict(from_json(value["dict"], allow_pickle))
    if "tuple" in value:
        members, names = from_json(value["tuple"], allow_pickle), value["names"]
        return collections.namedtuple(names[0], names[1:])(*members) if names else tuple(members)
    if "array" in value:
        return np.frombuffer(base64.b64decode(value["array"]), value["dtype"]).reshape(value["shape"]).copy()[()]
    return pickles.load(base64.b64decode(value["pickle"]), allow_pickle, "a saved value")
