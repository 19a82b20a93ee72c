"""A fitted model: factors that stay spread over the ranks, and what can be asked of them."""

import math
import os
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.sides import LEFT, RIGHT, Sides
from graphlab_py.toolkits._support.tabular import as_ids
from graphlab_py.toolkits.als.factor_files import factor_files, write_factors
from graphlab_py.toolkits.als.recommending import best_items

USER, ITEM = LEFT, RIGHT
_NAMES = ("user", "item")
_PAIRS_AT_ONCE = 1 << 14


class Scale(NamedTuple):
    """The mean of the fitted ratings, and the range to which predictions are held."""

    mean: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf

    @classmethod
    def of(cls, ratings: np.ndarray) -> "Scale":
        return cls(
            gl.all_reduce(float(ratings.sum())) / gl.all_reduce(len(ratings)),
            gl.all_reduce(float(ratings.min(initial=math.inf)), "min"),
            gl.all_reduce(float(ratings.max(initial=-math.inf)), "max"),
        )


class AlsModel:
    """What `als` returns. Every method is collective, and tables hold this rank's rows, ready for `write_table`."""

    result: gl.Result
    """For explicit ratings, its aggregates and its history have "training_rmse" and any "validation_rmse"."""

    def __init__(self, graph: gl.Graph, sides: Sides, scale: Scale) -> None:
        self.graph, self.scale, self._sides = graph, scale, sides

    def users(self) -> dict[str, np.ndarray]:
        """The columns "user", "bias", "ratings" (how many it was fitted to) and "factors"."""
        return self._table(USER)

    def items(self) -> dict[str, np.ndarray]:
        """Like `users`."""
        return self._table(ITEM)

    def predict(self, users: Any, items: Any) -> np.ndarray:
        """The rating of each item by the user beside it; either may be one id. Each rank may ask about different pairs.

        A user or an item that was not fitted has no factors and no bias, which leaves the mean and the other's bias.
        """
        if np.isscalar(users) and np.isscalar(items):
            return self.predict([users], [items])[0]
        with gl.together():
            given = [
                as_ids([ids] if np.isscalar(ids) else ids, what)
                for ids, what in ((users, "the users"), (items, "the items"))
            ]
            users, items = np.broadcast_arrays(*given) if np.isscalar(users) or np.isscalar(items) else given
            if len(users) != len(items):
                raise gl.InputError(f"there are {len(users):,} users and {len(items):,} items; each pair needs both")
        (user_rows, user_bias, user_factors), (item_rows, item_bias, item_factors) = (
            self._fetch(USER, users),
            self._fetch(ITEM, items),
        )
        predictions = self.scale.mean + user_bias[user_rows] + item_bias[item_rows]
        for first in range(0, len(users), _PAIRS_AT_ONCE):
            pairs = slice(first, first + _PAIRS_AT_ONCE)
            predictions[pairs] += np.einsum("ij,ij->i", user_factors[user_rows[pairs]], item_factors[item_rows[pairs]])
        return predictions.clip(self.scale.lowest, self.scale.highest)

    def knows(self, side: int, ids: Any) -> np.ndarray:
        """Whether each of these users (side 0) or items (side 1) was fitted."""
        if np.isscalar(ids):
            return self.knows(side, [ids])[0]
        distinct, rows = np.unique(as_ids(ids, f"the {_NAMES[side]}s"), return_inverse=True)
        known, vertices = self._sides.find(self.graph, side, distinct)
        known[known] = self.graph.get_vertex_field("support", vertices) > 0
        return known[rows]

    def recommend(self, count: int = 10) -> dict[str, np.ndarray]:
        """Each user's best items among those it has not rated: "user", "position" from 1, "item" and "score".

        A score is a prediction that is not held to the range of the ratings, so that the best do not tie.
        """
        if count < 1:
            raise gl.InputError(f"the number of recommendations must be at least 1, not {count}")
        users, positions, items, scores = best_items(self.graph, count)
        return {
            "user": self._sides.ids(USER, users),
            "position": positions,
            "item": self._sides.ids(ITEM, items),
            "score": scores + self.scale.mean,
        }

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write `users` and `items` to users.tsv and items.tsv. The users' has the mean rating as a column too."""
        users = self.users()
        write_factors(directory, users | {"mean": np.full(len(users["user"]), self.scale.mean)}, self.items())

    def restore(self, directory: str | os.PathLike[str]) -> None:
        """Take the factors that `save` wrote, for the users and items that this model has too."""
        count = self.graph.local_values("factors").shape[1]
        for side, file in enumerate(factor_files(directory)):
            wanted = [gl.Column(_NAMES[side]), gl.Column("bias", "float"), gl.Column("ratings", "float")]
            table = gl.read_table(file, wanted, others=True, ids="text", delimiter="\t", header=True, comments="")
            names = [name for name in table if name.startswith("factors_")]
            if len(names) != count:
                raise gl.InputError(f"{file} has {len(names)} factors, not {count}; ask for as many as were saved")
            numeric = all(not table[name].dtype.hasobject for name in names)
            factors = np.column_stack([table[name] for name in names]) if numeric else np.full((table.rows, 1), np.nan)
            table.require(np.isfinite(factors.sum(1) + table["bias"]), "factors and biases must be finite numbers")
            known, vertices = self._sides.find(self.graph, side, table[_NAMES[side]])
            for field, values in (("factors", factors), ("bias", table["bias"]), ("support", table["ratings"])):
                self.graph.set_vertex_field(field, vertices, values[known].astype(np.float64), distributed=True)

    def _table(self, side: int) -> dict[str, np.ndarray]:
        table = self._sides.local(self.graph, side, "bias", "support", "factors")
        columns = (table["id"], table["bias"], table["support"].astype(np.int64), table["factors"])
        names = (_NAMES[side], "bias", "ratings", "factors")
        return {name: column[table["support"] > 0] for name, column in zip(names, columns)}

    def _fetch(self, side: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each id's row in the biases and factors of the distinct ids."""
        distinct, rows = np.unique(ids, return_inverse=True)
        known, vertices = self._sides.find(self.graph, side, distinct)
        fetched = self.graph.get_vertex_field("factors", vertices)
        bias, factors = np.zeros(len(distinct)), np.zeros((len(distinct), fetched.shape[1]))
        bias[known], factors[known] = self.graph.get_vertex_field("bias", vertices), fetched
        return rows, bias, factors
