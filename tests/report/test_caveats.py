"""What a description says beside its clusters, so that it does not mislead."""

import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import make_blobs

from qspec import describe
from tests.report.fits import fit

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")

CLOUD = np.random.default_rng(0).normal(size=(150, 2))


def test_the_text_and_the_page_say_what_became_of_each_column(shops):
    frame = shops.assign(id=range(120))
    model = fit(frame, 3)
    description = describe(model, frame.assign(churn=0))
    fill = f"{shops['staff'].median():.3g}"
    said = [f"staff in 1 row (taken as {fill})", "id (id), churn"]
    said += model.fitted_.dataset.columns.summary
    assert len(said) > 3
    for words in said:
        assert words in str(description)
        assert words in description.to_html()


def test_clusters_that_did_not_beat_chance_come_with_a_caution():
    description = describe(fit(CLOUD, 3), CLOUD)
    assert str(description).startswith("caution: These clusters did not beat chance")
    assert 'class="verdict caution"' in description.to_html()


def test_a_partition_that_was_turned_down_is_not_offered_as_a_good_one():
    model = fit(CLOUD, None)
    (closest,) = model.evidence_.partitions
    assert str(describe(model, CLOUD, n_clusters=closest)).startswith("caution: The fit turned")
    page = describe(model, CLOUD).to_html()
    assert re.findall("<small>(.*?)</small>", page)[:2] == ["chosen", "turned down"]

    model.evidence_ = replace(model.evidence_, beats_chance=True, alternatives=(closest,))
    good = describe(model, CLOUD, n_clusters=closest)
    assert "caution" not in str(good)
    assert "<small>also good</small>" in good.to_html()


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_gross_outlier_outside_the_sample_is_the_least_sure_row(on_dask):
    points = make_blobs(2_000, centers=[(0, 0), (12, 0)], random_state=0)[0]
    points[1_234] = -40
    model = fit(points, sample_size=60)
    assert 1_234 not in model.sample_indices_
    data = pytest.importorskip("dask.array").from_array(points, 700) if on_dask else points
    description = describe(model, data)
    assert "sample: 60 of 2,000 rows were fitted" in str(description)
    worst = re.search(r'id="doubtful".*?</tr>(.*?)</tr>', description.to_html(), re.S)[1]
    assert "row 1234" in worst
    assert "far from the others" in worst
