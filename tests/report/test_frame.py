import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs

from qspec import describe
from tests.report.fits import fit

POINTS, TRUTH = make_blobs(60, centers=[(0, 0, 0), (0, 9, 0)], shuffle=False, random_state=0)


@pytest.fixture(scope="module")
def model():
    return fit(POINTS)


def test_clustered_columns_give_their_median_or_commonest_value(shop_model, shops):
    found = describe(shop_model, shops).to_frame()
    plain = shops.assign(sales=shops["sales"].str.replace("[$,]", "", regex=True).astype(float))
    groups = plain.groupby(shop_model.labels_)
    assert list(found) == ["size", *shops]
    assert (found.index.name, found["size"].tolist()) == ("cluster", [40, 40, 40])
    numbers = ["sales", "noise", "staff", "luck"]
    np.testing.assert_allclose(found[numbers], groups[numbers].median())
    assert found["opened"].tolist() == groups["opened"].median().tolist()
    assert found["site"].tolist() == ["street", "street", "mall"]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_other_columns_give_their_mean_or_rate_and_ids_nothing(shop_model, shops, library):
    rng = np.random.default_rng(0)
    churn, spent = rng.random(120) < 0.3, np.r_[np.nan, rng.exponential(size=119)]
    plan = rng.choice(["basic", "gold"], 120)
    frame = shops.assign(
        shop_id=rng.permutation(120),
        review=[f"review number {row}" for row in range(120)],
        churn=churn,
        left=np.where(churn, "Yes", "No"),
        size=spent,
        plan=plan,
        closed=0,
    )
    found = describe(shop_model, library(frame)).to_frame()
    assert isinstance(found, type(library(frame)))
    expected = {"churn": churn, "left": churn, "size (mean)": spent}
    expected |= {"plan=basic": plan == "basic", "plan=gold": plan == "gold", "closed": [0] * 120}
    assert list(found.columns)[-7:] == ["luck", *expected]
    for name, values in expected.items():
        means = pd.Series(values).groupby(shop_model.labels_).mean()
        np.testing.assert_allclose(found[name].to_numpy(), means, atol=1e-12)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame])
def test_a_matrix_gives_the_median_of_each_column(model, form):
    points = POINTS * (np.abs(POINTS) > 0.8)
    found = describe(model, form(points), new=False).to_frame()
    medians = [np.median(points[cluster == TRUTH], axis=0) for cluster in (0, 1)]
    np.testing.assert_allclose(found.iloc[:, 1:], medians, atol=1e-12)


def test_all_rows_count_after_a_fit_on_a_sample():
    points, truth = make_blobs(900, centers=[(0, 0), (12, 0)], shuffle=False, random_state=0)
    frame = pd.DataFrame(points, columns=["a", "b"])
    found = describe(fit(frame, sample_size=60), frame.assign(twice=2 * points[:, 0])).to_frame()
    np.testing.assert_allclose(found["a"], frame["a"].groupby(truth).median())
    np.testing.assert_allclose(found["twice"], 2 * frame["a"].groupby(truth).mean())


@pytest.mark.parametrize(
    ("classes", "names"), [(["a", 1], ["a", "1"]), ([7, None], [7, None]), (["a", "b"], ["a", "b"])]
)
def test_a_network_gives_its_attributes_and_known_classes_their_names(classes, names):
    club = nx.karate_club_graph()
    model = fit(club)
    model.cluster_names_ = classes
    found = describe(model, club).to_frame()
    assert found["name"].tolist() == names
    officers = pd.Series(dict(club.nodes(data="club"))) == "Officer"
    np.testing.assert_allclose(
        found["club=Officer"], officers.groupby(model.labels_).mean(), atol=1e-12
    )
