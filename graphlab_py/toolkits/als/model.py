"""A fitted model: factors that stay spread over the ranks, and what can be asked of them."""

import os
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.sides import LEFT, RIGHT, Sides
from graphlab_py.toolkits._support.tabular import Rows, as_ids
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.als.factor_files import write_factors
from graphlab_py.toolkits.als.ranking import ranking_scores
from graphlab_py.toolkits.als.recommending import best_items, nearest_items
from graphlab_py.toolkits.als.saved import NAMES, SavedModel, Scale, refuse_to_overwrite

USER, ITEM = LEFT, RIGHT
_PAIRS_AT_ONCE = 1 << 14


class AlsModel:
    """What `als` returns. Every method is collective, and tables hold this rank's rows, ready for `write_table`."""

    result: gl.Result
    """For explicit ratings, its aggregates and its history have "training_rmse" and any "validation_rmse".

    For implicit feedback with validation, its aggregates have the `ranking_scores`.
    """

    def __init__(self, graph: gl.Graph, sides: Sides, scale: Scale) -> None:
        self.graph, self.scale, self._sides = graph, scale, sides
        self._incomplete: list[tuple[os.PathLike[str], str]] = []
        """The saved models of which it took only a part, and what it left out."""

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
        distinct, rows = np.unique(as_ids(ids, f"the {NAMES[side]}s"), return_inverse=True)
        known, vertices = self._sides.find(self.graph, side, distinct)
        known[known] = self.graph.get_vertex_field("support", vertices) > 0
        return known[rows]

    def recommend(self, count: int = 10) -> dict[str, np.ndarray]:
        """Each user's best items among those it has not rated: "user", "position" from 1, "item" and "score".

        A score is a prediction that is not held to the range of the ratings, so that the best do not tie. After a
        fold-in, only users who have ratings in the input get a list, since what the others rated is not saved.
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

    def similar_items(self, count: int = 10) -> dict[str, np.ndarray]:
        """Each item's nearest by the cosine of their factors: "item", "position" from 1, "similar" and "score"."""
        if count < 1:
            raise gl.InputError(f"the number of similar items must be at least 1, not {count}")
        items, positions, others, scores = nearest_items(self.graph, count)
        items, others = (self._sides.ids(ITEM, column) for column in (items, others))
        return {"item": items, "position": positions, "similar": others, "score": scores}

    def ranking_scores(self, held_out: Any, at: int = 10, *, distributed: bool = False) -> dict[str, float]:
        """The mean "precision", "recall" and "ndcg" with which `recommend(at)` finds a table's users and items.

        Pairs that were fitted, or whose "rating" is not above 0, are left out, and so are users who were not fitted.
        """
        rows = Rows(held_out, "the validation ratings", distributed)
        users, items, counted = rows.ids("user"), rows.ids("item"), rows.numbers("rating", 1.0) > 0
        listed, wanted, fitted = self.recommend(at), (users[counted], items[counted]), self._fitted_pairs()
        return ranking_scores((listed["user"], listed["item"]), listed["position"], wanted, fitted, at)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write `users` and `items` to users.tsv and items.tsv. The users' has the mean and the range as columns too.

        A model that took only some of a directory's users or items is not saved over the rest.
        """
        for loaded, left_out in self._incomplete:
            refuse_to_overwrite(loaded, left_out, directory)
        users = self.users()
        users |= {
            name: np.full(len(users["user"]), one) for name, one in self.scale._asdict().items() if np.isfinite(one)
        }
        write_factors(directory, users, self.items())

    def restore(self, directory: str | os.PathLike[str]) -> None:
        """Take the factors that `save` wrote, for the users and items that this model has too, and warn of others."""
        saved = SavedModel.read(directory, self.graph.local_values("factors").shape[1])
        self._take(saved)
        if left_out := saved.left_out(*self._fitted_pairs()):
            self._incomplete.append((saved.directory, left_out))
            warn(
                f"{left_out} in {directory} are not in these ratings, and are left out of the model; "
                "--fold-in (fold_in=True) keeps them"
            )

    def _fitted_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        edges = self.graph.local_edges()
        kept = ~edges.get("held_out", np.zeros(len(edges["source"]), bool))
        return self._sides.ids(USER, edges["source"][kept]), self._sides.ids(ITEM, edges["target"][kept])

    def _take(self, saved: SavedModel) -> None:
        for side, rows in enumerate(saved.sides):
            known, vertices = self._sides.find(self.graph, side, rows.ids)
            for field in ("factors", "bias", "support"):
                self.graph.set_vertex_field(field, vertices, getattr(rows, field)[known], distributed=True)

    def _table(self, side: int) -> dict[str, np.ndarray]:
        table = self._sides.local(self.graph, side, "bias", "support", "factors")
        columns = (table["id"], table["bias"], table["support"].astype(np.int64), table["factors"])
        names = (NAMES[side], "bias", "ratings", "factors")
        return {name: column[table["support"] > 0] for name, column in zip(names, columns)}

    def _fetch(self, side: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each id's row in the biases and factors of the distinct ids."""
        distinct, rows = np.unique(ids, return_inverse=True)
        known, vertices = self._sides.find(self.graph, side, distinct)
        fetched = self.graph.get_vertex_field("factors", vertices)
        bias, factors = np.zeros(len(distinct)), np.zeros((len(distinct), fetched.shape[1]))
        bias[known], factors[known] = self.graph.get_vertex_field("bias", vertices), fetched
        return rows, bias, factors
