"""Strange rows score low, and a batch that lies far from the fit gets a warning."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.predict import _predictor
from tests.saving.fits import KINDS, customers, fit_of

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")


def warnings_of(model, rows):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.predict(rows)
    return [str(own.message) for own in caught if own.category is ClusteringWarning]


@pytest.mark.parametrize("factor", [100, 0.01])
def test_amounts_in_another_unit_are_named_and_no_other_column(factor):
    model, rows = fit_of("table")[0], customers(300, 5)
    (text,) = warnings_of(model, rows.assign(spend=rows.spend * factor))
    assert "These columns moved: 'spend' (median " in text
    assert not any(name in text for name in rows.columns.drop("spend"))


def test_fresh_rows_and_rows_of_one_cluster_raise_no_warning():
    model = fit_of("table")[0]
    for seed in range(1, 21):
        rows = customers([3, 12, 100, 1_000][seed % 4], seed)
        assert not warnings_of(model, rows)
        assert not warnings_of(model, rows[model.predict(rows) == model.predict(rows[:1])])


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_input_warns_of_fresh_rows(kind):
    assert not warnings_of(*fit_of(kind))


def test_a_batch_from_a_small_far_cluster_is_no_move():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(0, 1, (1_500, 2)), rng.normal(30, 1, (25, 2))]
    model = QuantumSpectralClustering(2, random_state=0).fit(rows)
    assert not warnings_of(model, rng.normal(30, 1, (200, 2)))
    assert "'feature 1' (median 6" in warnings_of(model, rng.normal([30, 65], 1, (200, 2)))[0]


def test_new_categories_and_far_dates_are_named_but_not_next_months():
    model, rows = fit_of("table")[0], customers(100, 5)
    assert "'plan' (new categories)" in warnings_of(model, rows.assign(plan="tier 1"))[0]
    late = rows.assign(joined=rows.joined + pd.Timedelta(days=4_000))
    assert "'joined' (later dates)" in warnings_of(model, late)[0]
    next_month = rows.assign(joined=customers(200, 0).joined.max() + pd.Timedelta(days=20))
    assert "columns moved" not in "".join(warnings_of(model, next_month))


def test_a_batch_may_be_far_though_no_column_is():
    line = np.random.default_rng(0).normal(np.linspace(0, 10, 300)[:, None], 0.1, (300, 2))
    model = QuantumSpectralClustering(2, random_state=0).fit(line)
    (text,) = warnings_of(model, np.c_[line[:, 0], line[::-1, 1]])
    assert "Check the order and the units" in text
    model, distances = fit_of("distances")
    assert warnings_of(model, distances * 100)


def test_many_batches_get_one_warning(monkeypatch):
    monkeypatch.setattr(_predictor, "BATCH_ROWS", 10)
    monkeypatch.setattr("qspec.table._parts.BATCH_ROWS", 10)
    model, rows = fit_of("sampled, by vote")
    assert len(warnings_of(model, rows * 100)) == 1


def test_a_strange_row_scores_lowest_whatever_its_batch():
    model, rows = fit_of("table")[0], customers(100, 5)
    rows.loc[17, "visits"] = 900
    scores = model.score_samples(rows)
    assert scores.argmin() == 17
    assert np.median(scores) == pytest.approx(-1, abs=0.2)
    assert model.score_samples(rows[17:18]) == pytest.approx(scores[17])


def test_a_node_between_two_clusters_scores_lowest():
    graph = nx.barbell_graph(8, 0)
    model = QuantumSpectralClustering(2, random_state=0).fit(graph)
    graph.add_edges_from([("inside", 0), ("inside", 1), ("between", 0), ("between", 15)])
    assert model.score_samples(graph)[-2:] == pytest.approx([-1, -2], abs=0.1)
