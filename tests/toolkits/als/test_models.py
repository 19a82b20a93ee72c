"""What is done with a fitted ALS model: folding in, scoring rankings, and finding similar items."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import ndcg_score
from sklearn.metrics.pairwise import cosine_similarity

import graphlab_py as gl
from tests.support.tables import collected

SETTINGS = {"factors": 15, "regularization": 0.7, "bias_regularization": 0.3, "ingress": "random"}


def ratings(users, items, seed=0):
    random = np.random.default_rng(seed)
    table = pd.DataFrame([(user, item) for user in users for item in items], columns=["user", "item"])
    return table.assign(rating=random.integers(1, 6, len(table))).sample(frac=0.5, random_state=seed)


def dense(table):
    return np.column_stack([table["factors"], table["bias"]])


def best_response(rated, others, mean, implicit):
    """`rated` has the rows of `others`, and their ratings."""
    rows, values = rated
    if implicit:
        weights, inputs = 1 + np.bincount(rows, values, len(others)), others[:, :-1]
        matrix = inputs.T * weights @ inputs + 0.7 * np.eye(15)
        return [*np.linalg.solve(matrix, inputs.T @ (weights * (weights > 1))), 0]
    inputs = np.column_stack([others[rows, :-1], np.ones(len(rows))])
    return np.linalg.solve(
        inputs.T @ inputs + np.diag([0.7] * 15 + [0.3]), inputs.T @ (values - mean - others[rows, -1])
    )


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("side", [0, 1])
def test_a_fold_in_keeps_the_model_and_fits_the_newcomers_to_it(cluster, tmp_path, implicit, side):
    def job(table, **settings):
        model = gl.toolkits.als(table, implicit=implicit, **SETTINGS | settings)
        model.save(tmp_path)
        return dense(collected(model.users())), dense(collected(model.items())), model.scale

    new = (ratings([20], range(12)) if side == 0 else ratings(range(20), [12])).assign(rating=3.0)
    before, after = job(ratings(range(20), range(12))), cluster.run(job, new, start=tmp_path, fold_in=True)
    assert after[2] == before[2] and (after[side][:-1] == before[side]).all()
    assert (after[1 - side] == before[1 - side]).all()
    rated = new.iloc[:, 1 - side].to_numpy(), new["rating"].to_numpy()
    assert after[side][-1] == pytest.approx(best_response(rated, before[1 - side], before[2].mean, implicit), abs=1e-7)


def test_a_fold_in_is_as_good_on_new_users_as_training_afresh(tmp_path, data):
    table = pd.read_csv(data / "ratings" / "ml-latest-small" / "ratings.csv").iloc[:, :3]
    table.columns = ["user", "item", "rating"]
    is_new = table["user"] % 10 == 0
    is_test = is_new & (np.arange(len(table)) % 5 == 0)

    def error(model):
        test = table[is_test]
        return np.sqrt(np.mean((model.predict(test["user"], test["item"]) - test["rating"]) ** 2))

    gl.toolkits.als(table[~is_new]).save(tmp_path)
    folded = gl.toolkits.als(table[is_new & ~is_test], start=tmp_path, fold_in=True)
    print(error(folded), error(gl.toolkits.als(table[~is_test])))
    assert error(folded) < 1.02 * error(gl.toolkits.als(table[~is_test]))


def test_what_a_saved_model_cannot_do_is_said(tmp_path):
    old, new = ratings(range(6), range(6)), ratings(["new"], range(6))
    gl.toolkits.als(old, **SETTINGS).save(tmp_path)
    with pytest.warns(UserWarning, match="6 of the users and 3 of the items"):
        partial = gl.toolkits.als(new, start=tmp_path, **SETTINGS)
    with pytest.raises(gl.InputError, match="would lose 6 of the users"):
        partial.save(tmp_path)
    with pytest.raises(gl.InputError, match="drop --implicit"):
        gl.toolkits.als(new, start=tmp_path, fold_in=True, implicit=True, **SETTINGS)
    with pytest.warns(UserWarning, match="18 ratings are of a saved item by a saved user"):
        gl.toolkits.als(pd.concat([old.astype({"user": str}), new]), start=tmp_path, fold_in=True, **SETTINGS)
    users = pd.read_csv(tmp_path / "users.tsv", sep="\t")
    users.drop(columns=["lowest", "highest"]).to_csv(tmp_path / "users.tsv", sep="\t", index=False)  # as first released
    with pytest.warns(UserWarning, match="without the range"):
        model = gl.toolkits.als(new, start=tmp_path, fold_in=True, **SETTINGS)
    assert len(model.users()["user"]) == 7 and model.scale.mean == pytest.approx(old["rating"].mean())


def test_rankings_and_similar_items_against_scikit_learn(cluster):
    training, held_out = ratings(range(20), range(30)), ratings(range(22), range(30), seed=1)[::4]

    def job():
        model = gl.toolkits.als(training, implicit=True, validation=held_out, at=4, **SETTINGS)
        similar = collected(model.similar_items(3), "item", "position")
        return (
            model.result.aggregates,
            collected(model.users())["factors"],
            collected(model.items())["factors"],
            similar,
        )

    scores, users, items, similar = cluster.run(job)
    predicted, relevant = users @ items.T, np.zeros((22, 30))
    relevant[held_out["user"], held_out["item"]] = 1
    relevant[training["user"], training["item"]], predicted[training["user"], training["item"]] = 0, -99
    predicted, relevant = predicted[relevant[:20].any(1)], relevant[:20][relevant[:20].any(1)]
    hits = np.take_along_axis(relevant, np.argsort(-predicted)[:, :4], 1).sum(1)
    expected = [hits.mean() / 4, (hits / relevant.sum(1)).mean(), ndcg_score(relevant, predicted, k=4)]
    assert [scores[name] for name in ("precision", "recall", "ndcg")] == pytest.approx(expected)
    cosines = cosine_similarity(items) - 9 * np.eye(30)
    assert similar["similar"].tolist() == np.argsort(-cosines)[:, :3].ravel().tolist()
    assert similar["score"] == pytest.approx(-np.sort(-cosines)[:, :3].ravel())
