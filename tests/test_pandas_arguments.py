"""Series and data frames, with labels that are not positions, where arrays, mappings or tables are taken."""

import numpy as np
import pandas as pd
import pytest

import graphlab_py as gl


def series(values):
    return pd.Series(values, index=range(50 + len(values), 50, -1))


def listed(table):
    return {name: column.tolist() for name, column in table.items()}


def test_a_frame_serves_as_fields():
    graph = gl.Graph.from_edges(series([1, 2]), series([2, 3]), edge_fields=pd.DataFrame({"km": series([7, 8])}))
    assert listed(graph.collect_edges()) == {"source": [1, 2], "target": [2, 3], "km": [7, 8]}


def test_a_series_is_a_table_with_its_index():
    calls = pd.DataFrame({"caller": [1, 1, 2], "callee": [2, 2, 3]})
    ages = pd.Series({1: 30, 2: 40, 3: 50}, name="age").rename_axis("id")
    graph = gl.from_pandas(calls.groupby(["caller", "callee"]).size().rename("calls"), vertices=ages)
    assert listed(graph.collect_edges()) == {"source": [1, 2], "target": [2, 3], "calls": [2, 1]}
    assert listed(graph.collect_vertices()) == {"id": [1, 2, 3], "age": [30, 40, 50]}
    with pytest.raises(gl.InputError, match="names of columns"):
        gl.from_pandas(calls, calls["caller"], calls["callee"])
    with pytest.raises(gl.InputError, match="not a dict"):
        gl.from_pandas({"source": [1], "target": [2]})


def test_series_are_read_by_position():
    assert [row.tolist() for row in gl.Ragged.from_lengths(series([1, 2]), series([7, 8, 9]))] == [[7], [8, 9]]
    model = gl.toolkits.FactorGraph.from_factors(series([2, 3]), [(series([1, 0]), np.ones((3, 2)))])
    assert model.cardinalities.tolist() == [2, 3]


def test_psl_takes_frames_of_atoms():
    frame = pd.DataFrame({"person": [7], "value": [0.5]})
    data = gl.read_psl_data({"predicates": {"A/1": {"observations": frame, "targets": series(["p"])}}})
    rows = data.predicates["A"].rows
    assert rows["observations"] == [("7", 0.5)] and rows["targets"][0][0] == "p"


def test_a_linear_model_scores_a_frame_without_labels():
    frame, labels = pd.DataFrame({"a": series([1.0, 2, 3]), "b": series([0.0, 1, 0])}), series([2.0, 4, 6])
    model = gl.toolkits.lasso((frame, labels), alpha=1e-4, intercept=True)
    assert model.scores(frame) == pytest.approx([2, 4, 6], abs=0.01)
