"""How well lists of recommendations find held-out pairs: precision, recall and NDCG, each a mean over users."""

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import alike, summed_pairs

Pairs = tuple[np.ndarray, np.ndarray]


def ranking_scores(listed: Pairs, positions: np.ndarray, held_out: Pairs, fitted: Pairs, at: int) -> dict[str, float]:
    """Users count if they have a list, and a held-out pair that was not fitted too. Collective."""
    users, items = (np.concatenate(alike(*columns)) for columns in zip(listed, held_out, fitted))
    marks = np.eye(3)[np.repeat(np.arange(3), [len(pairs[0]) for pairs in (listed, held_out, fitted)])]
    marks[: len(positions), 0] = 1 / np.log2(1 + positions)
    users, _, marks = summed_pairs(users, items, marks)  # which also brings each user's pairs to one rank
    discounts, relevant = marks[:, 0], (marks[:, 1] > 0) & (marks[:, 2] == 0)
    rows = np.unique(users, return_inverse=True)[1]
    shown, wanted, hits, gains = (
        np.bincount(rows, column) for column in (discounts, relevant, relevant * (discounts > 0), relevant * discounts)
    )
    wanted, hits, gains = (column[(shown > 0) & (wanted > 0)] for column in (wanted, hits, gains))
    ideal = np.cumsum(1 / np.log2(2 + np.arange(min(at, wanted.max(initial=0)))))[
        np.minimum(wanted, at).astype(int) - 1
    ]
    count, *sums = gl.all_reduce(np.array([len(hits), hits.sum() / at, (hits / wanted).sum(), (gains / ideal).sum()]))
    if not count:
        raise gl.InputError("no validation pair is a new one of a fitted user, so there is no ranking to measure")
    return {name: float(total / count) for name, total in zip(("precision", "recall", "ndcg"), sums)}
