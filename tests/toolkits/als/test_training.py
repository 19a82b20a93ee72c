"""ALS against dense NumPy solves. Programs are compiled for each number of factors, so nearly all use one number."""

import numpy as np
import pandas as pd
import pytest

import graphlab_py as gl
from tests.support.tables import collected

FACTORS = 15
RIDGE = {"factors": FACTORS, "regularization": 0.7, "bias_regularization": 0.3}


def ratings(seed=0, count=500):
    """Users and items share their ids, and some pairs come twice."""
    random = np.random.default_rng(seed)
    users, items = random.integers(0, 30, count), random.integers(0, 24, count)
    tastes = random.normal(size=(30, 2)) @ random.normal(size=(2, 24))
    return {"user": users, "item": items, "rating": 3 + tastes[users, items] + 0.1 * random.normal(size=count)}


def fitted(table, **settings):
    model = gl.toolkits.als(table, **RIDGE | {"ingress": "random", "seed": 1} | settings)
    assert model.result.compiled
    return model


def sides(table, **settings):
    model = fitted(table, **settings)
    return collected(model.users()), collected(model.items()), model.result


def best_response(table, side, other_side, others):
    """Each one's factors and bias, with the other side held fixed."""
    solutions = []
    for own in np.unique(table[side]):
        rated = table[other_side][table[side] == own]
        inputs = np.column_stack([others["factors"][rated], np.ones(len(rated))])
        rest = table["rating"][table[side] == own] - table["rating"].mean() - others["bias"][rated]
        solutions.append(np.linalg.solve(inputs.T @ inputs + np.diag([0.7] * FACTORS + [0.3]), inputs.T @ rest))
    return np.array(solutions)


def joined(side):
    return np.column_stack([side["factors"], side["bias"]])


def test_each_half_sweep_is_a_ridge_regression_on_any_number_of_ranks(cluster):
    table = ratings()
    (_, old_items, _), (users, items, result) = (cluster.run(sides, table, iterations=n, tol=0) for n in (2, 3))
    assert joined(users) == pytest.approx(best_response(table, "user", "item", old_items), abs=1e-7)
    assert joined(items) == pytest.approx(best_response(table, "item", "user", users), abs=1e-7)
    assert joined(items) == pytest.approx(joined(sides(table, iterations=3, tol=0)[1]), abs=1e-9)
    assert (result.updates, result.converged) == (3 * 54, True)
    assert users["ratings"].tolist() == np.bincount(table["user"]).tolist()


@pytest.mark.parametrize("engine", ["sync", "chromatic", "async", "serializable"])
def test_every_engine_settles_before_its_updates_run_out(ranks, engine):
    table = ratings()
    users, items, result = ranks(2).run(sides, table, engine=engine, iterations=3000, tol=1e-4)
    assert joined(users) == pytest.approx(best_response(table, "user", "item", items), abs=0.01)
    assert joined(items) == pytest.approx(best_response(table, "item", "user", users), abs=0.01)
    assert result.aggregates["training_rmse"] < 0.15 and result.updates < 54 * 1500


@pytest.mark.parametrize(
    "spell", [lambda ids: ids, lambda ids: ids + 2**62, lambda ids: np.char.add("n", ids.astype(str))]
)
def test_predictions_and_recommendations_under_any_ids(ranks, spell):
    table = ratings(count=300)
    names = spell(np.arange(31))

    def job():
        model = fitted(table | {"user": names[table["user"]], "item": table["item"] - 5})
        predictions = model.predict(names[[3, 3, 30, 30]], [2, 99, 2, 99]), model.predict(names[[3, 3]], ["2", "02"])
        lists = [collected(model.recommend(count), "user", "position") for count in (3, 100)]
        return collected(model.users()), collected(model.items()), predictions, lists

    users, items, (predictions, by_text), lists = ranks(3).run(job)
    mean, user = table["rating"].mean(), users["user"].tolist().index(names[3])
    scores = mean + users["bias"][:, None] + items["bias"] + users["factors"] @ items["factors"].T
    assert predictions == pytest.approx([scores[user, 7], mean + users["bias"][user], mean + items["bias"][7], mean])
    assert by_text == pytest.approx(predictions[:2])
    seen = set(zip(names[table["user"]], table["item"]))
    for count, found in zip((3, 100), lists):
        expected = [
            (name, place + 1, item - 5, pytest.approx(row[item]))
            for name, row in zip(users["user"], scores)
            for place, item in enumerate([item for item in np.argsort(-row) if (name, item) not in seen][:count])
        ]
        assert list(zip(*found.values())) == expected


def test_validation_is_measured_and_never_fitted(ranks):
    table, held_out = ratings(), {"user": [0, 1, 77, 2], "item": [0, 88, 3, 5], "rating": [50.0, 2, 3, 4]}

    def job():
        model = fitted(pd.DataFrame(table), validation=held_out)
        errors = [model.predict(one["user"], one["item"]) - one["rating"] for one in (table, held_out)]
        return collected(model.items()), errors, model.result, collected(model.recommend(50))

    items, errors, result, recommended = ranks(2).run(job)
    assert joined(items) == pytest.approx(joined(sides(table)[1]), abs=1e-8)
    measured = [result.aggregates[f"{name}_rmse"] for name in ("training", "validation")]
    assert measured == pytest.approx([np.sqrt(np.mean(error**2)) for error in errors])
    assert len({moment.aggregates["validation_rmse"] for moment in result.history}) > 10
    assert 88 not in recommended["item"] and 77 not in recommended["user"]


def test_implicit_feedback_solves_the_dense_problem(ranks):
    table = ratings(count=300)
    table["rating"] = np.random.default_rng(5).integers(0, 4, 300)
    counts = np.zeros((30, 24))
    np.add.at(counts, (table["user"], table["item"]), table["rating"])
    users, items, _ = ranks(3).run(sides, table, implicit=True, confidence=2, iterations=3)
    inputs = users["factors"]
    for weights, found in zip(1 + 2 * counts.T, items["factors"], strict=True):
        matrix = inputs.T @ (weights[:, None] * inputs) + 0.7 * np.eye(FACTORS)
        assert found == pytest.approx(np.linalg.solve(matrix, inputs.T @ (weights * (weights > 1))), abs=1e-7)


@pytest.mark.parametrize("ridge", [0, 1e-300, 14, 1e300])
@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("dense", [False, True])
def test_an_identity_with_more_factors_than_rows(ridge, implicit, dense):
    users, items = np.nonzero(np.eye(10) + dense)
    table = {"user": users, "item": items, "rating": np.eye(10)[users, items]}
    model = fitted(table, regularization=ridge, bias_regularization=ridge, implicit=implicit)
    everything = model.predict(*np.divmod(np.arange(100), 10)).reshape(10, 10)
    assert np.isfinite(joined(model.users())).all() and np.isfinite(everything).all()
    if ridge < 1:
        assert everything[users, items] == pytest.approx(table["rating"], abs=1e-4)
    if ridge > 100:
        assert everything == pytest.approx(0 if implicit else table["rating"].mean())


def test_saved_factors_restore_the_model(ranks, tmp_path):
    table = ratings()
    table["user"] = np.array([f"#0{user}\t'" for user in table["user"]])

    def job(**settings):
        model = fitted(table, **settings)
        model.save(tmp_path / "model")
        return model.predict(table["user"], table["item"]).tolist(), collected(model.recommend(2), "user", "position")

    first, again = job(), ranks(3).run(job, start=tmp_path / "model", iterations=0)
    assert first[0] == pytest.approx(again[0], abs=1e-12) and first[1]["item"].tolist() == again[1]["item"].tolist()
    with pytest.raises(gl.InputError, match=r"users\.tsv has 15 factors, not 4"):
        job(start=tmp_path / "model", iterations=0, factors=4)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"rating": [1, np.nan]}, {}, "row 1 of the ratings: the rating must be finite"),
        ({"rating": [1, 1e200]}, {}, "too large"),
        ({"rating": [1, "good"]}, {}, "must be a number"),
        ({"rating": [1]}, {}, "differ in length"),
        ({"user": [1, "a"]}, {}, "all text or all integers"),
        ({"user": [], "item": [], "rating": []}, {}, "no rows"),
        ({"rating": [1, -1]}, {"implicit": True}, "cannot be -1"),
        ({}, {"implicit": True, "engine": "async"}, "needs the sync engine"),
        ({}, {"factors": 0}, "factors must be"),
        ({}, {"regularization": np.nan}, "regularization must be finite"),
        ({}, {"iterations": 0}, "no iterations"),
    ],
)
def test_bad_input_is_refused_on_every_rank(ranks, change, settings, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(fitted, {"user": [1, 2], "item": [1, 1], "rating": [1, 2]} | change, **settings)
