"""Dask arrays and frames, on Dask's own threads and on a cluster of this machine."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs

import qspec
from qspec import QuantumSpectralClustering, _limits
from qspec.cli._scheduler import local_cluster

distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")

CENTERS = [[0, 0, 0], [9, 0, 0], [0, 30, 0]]
POINTS, TRUTH = make_blobs([5_000, 5_000, 15], centers=CENTERS, shuffle=False, random_state=0)
FRAME = pd.DataFrame(POINTS, columns=["a", "b", "c"])


@pytest.fixture(scope="module")
def model():
    return QuantumSpectralClustering(3, sample_size=600, random_state=0).fit(POINTS)


def of_unknown_length():
    """Return the points behind a filter, which also leaves the first chunk empty."""
    padded = da.from_array(np.r_[np.full((2_000, 3), 99.0), POINTS], (2_000, 3))
    return padded[padded[:, 0] < 99]


FORMS = {
    "one chunk": lambda: da.from_array(POINTS, -1),
    "chunks of columns": lambda: da.from_array(POINTS, (1_777, 2)),
    "unknown lengths": of_unknown_length,
    "frame": lambda: dd.from_pandas(FRAME, npartitions=5),
}


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize("form", FORMS)
def test_chunks_change_neither_the_sample_nor_the_labels(form, model):
    data = FORMS[form]()
    fit = clone(model).fit(data)
    assert np.array_equal(fit.sample_indices_, model.sample_indices_)
    assert np.array_equal(fit.labels_, model.labels_)
    assert np.array_equal(fit.labels_, TRUTH)
    assert np.array_equal(fit.predict(data).compute(), model.labels_)
    shares = fit.predict_proba(data).compute()
    np.testing.assert_allclose(shares, model.predict_proba(POINTS), atol=1e-9)
    assert fit.score(data) == pytest.approx(model.score(POINTS))


def test_a_mixed_frame_is_fitted_and_described_as_in_pandas(model):
    frame = FRAME.assign(kind=np.array(["p", "q", "r"])[TRUTH], code=TRUTH * 10)
    frame.loc[9_000, "b"] = np.nan
    # Each partition then has categories of its own.
    data = dd.from_pandas(frame, npartitions=4).astype({"code": "category"})
    frame = frame.astype({"code": "category"})
    fit, whole = clone(model).fit(data), clone(model).fit(frame)
    assert np.array_equal(fit.labels_, whole.labels_)
    assert qspec.describe(fit, data).lines() == qspec.describe(whole, frame).lines()


def test_predictions_read_nothing_until_they_are_computed(model):
    read = []
    data = da.from_array(POINTS, (4_000, 3))
    data = data.map_blocks(lambda block: read.append(len(block)) or block, meta=POINTS[:0])
    labels, shares = model.predict(data), model.predict_proba(data)
    assert (labels.chunks, shares.shape, read) == (data.chunks[:1], (10_015, 3), [])
    labels[:10].compute()
    assert read == [4_000]
    with pytest.raises(ValueError, match="X has 2 features"):
        model.predict(data[:, :2])


def test_the_model_is_sent_once_and_without_the_fit(model):
    def size(n_chunks):
        lazy = model.predict(da.zeros((n_chunks * 10, 3), chunks=(10, 3)))
        return len(distributed.protocol.pickle.dumps(dict(lazy.dask)))

    light = len(pickle.dumps(model.fitted_.predictor))
    assert light < len(pickle.dumps(model)) / 5
    assert size(11) - size(1) < light / 2


def test_without_a_sample_all_rows_are_gathered():
    data = dd.from_pandas(FRAME[::50], npartitions=3)
    fit = QuantumSpectralClustering(2, random_state=0).fit(data)
    assert fit.sample_indices_ is None
    assert np.array_equal(fit.predict(data).compute(), fit.labels_)
    with pytest.raises(ValueError, match="no rows"):
        fit.fit(data[data.a > 1e9])


def test_too_many_rows_are_refused_before_they_are_read(model, monkeypatch):
    unreadable = da.zeros((10**9, 3), chunks=(10**8, 3)).map_blocks(pytest.fail, meta=POINTS[:0])
    with pytest.raises(ValueError, match="Pass sample_size"):
        QuantumSpectralClustering().fit(unreadable)
    monkeypatch.setattr(_limits, "_free_memory", lambda: 2**27)
    with pytest.raises(MemoryError, match=r"Labelling 4,000,000 rows.*predict"):
        clone(model).fit(da.zeros((4_000_000, 1), dtype="f4"))


def test_a_bad_value_is_named_by_its_row(model):
    points = POINTS.copy()
    points[7_001, 2] = np.inf
    data = da.from_array(points, (2_000, 3))
    with pytest.raises(ValueError, match="infinity at row 7001"):
        clone(model).fit(data)
    with pytest.raises(ValueError, match="infinity at row 7001"):
        model.predict(data).compute()


def test_a_worker_that_dies_part_way_changes_no_label(model, tmp_path):
    def fatal(block, block_id=None):
        """End the worker the first time that a middle chunk is read for its labels."""
        if block_id[0] == 5 and (tmp_path / "armed").exists():
            (tmp_path / "armed").rename(tmp_path / f"killed-{os.getpid()}")
            os._exit(1)
        return block

    class Arming(qspec.search.HillClimb):
        def maximize(self, *arguments, **options):
            (tmp_path / "armed").touch()
            return super().maximize(*arguments, **options)

    data = da.from_array(POINTS, (1_000, 3)).map_blocks(fatal, meta=POINTS[:0])
    with local_cluster(2):
        fit = clone(model).set_params(optimizer=Arming()).fit(data)
        predicted = fit.predict(data).compute()
    assert len(list(tmp_path.glob("killed-*"))) == 1
    assert np.array_equal(fit.labels_, model.labels_)
    assert np.array_equal(predicted, model.labels_)
