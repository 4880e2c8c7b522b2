"""A model that is saved and loaded answers as its estimator does."""

import copy
import json
import os
import pickle
import subprocess
import sys
import zipfile
from dataclasses import asdict
from datetime import date
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import qspec
from qspec import QuantumSpectralClustering
from qspec.backends import Jobs
from qspec.circuits import TrotterEvolution
from qspec.predict import NearestMean
from tests.saving.fits import FIXTURES, KINDS, VERSION_1, fit_of

ROOT = Path(__file__).parents[2]
METHODS = ("predict", "predict_proba", "score_samples")
IN_A_NEW_PROCESS = f"""
import pickle, sys
from pathlib import Path
import qspec
found = {{}}
for kind, rows in pickle.loads(Path("rows.pickle").read_bytes()).items():
    model = qspec.load(kind)
    found[kind] = [getattr(model, method)(rows) for method in {METHODS}]
Path("found.pickle").write_bytes(pickle.dumps(found))
assert not {{"pennylane", "jax"}} & set(sys.modules)
"""


def reloaded(model, folder):
    qspec.save(model, folder / "model.qspec")
    return qspec.load(folder / "model.qspec")


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for kind in KINDS:
        qspec.save(fit_of(kind)[0], folder / kind)
    (folder / "rows.pickle").write_bytes(pickle.dumps({kind: fit_of(kind)[1] for kind in KINDS}))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run(
        [sys.executable, "-c", IN_A_NEW_PROCESS], cwd=folder, env=environment, check=True
    )
    return pickle.loads((folder / "found.pickle").read_bytes())


def test_a_new_process_without_pennylane_gives_the_estimators_answers(answers):
    for kind, (labels, shares, scores) in answers.items():
        model, rows = fit_of(kind)
        assert len(set(labels)) == model.n_clusters_ > 1, kind
        np.testing.assert_array_equal(labels, model.predict(rows), kind)
        np.testing.assert_allclose(shares, model.predict_proba(rows), atol=1e-6, err_msg=kind)
        np.testing.assert_allclose(scores, model.score_samples(rows), atol=1e-5, err_msg=kind)
    assert set(answers) == set(KINDS)
    by_means = [
        kind for kind in KINDS if isinstance(fit_of(kind)[0]._predictor().rule, NearestMean)
    ]
    assert by_means == ["sampled, by means", "sampled and sparse"]


def test_no_step_of_the_preparation_is_lost(tmp_path):
    model = fit_of("table")[0]
    loaded = reloaded(model, tmp_path)
    own, kept = (asdict(each.reader.preparation) for each in (model.fitted_, loaded.predictor))
    # That one only steers the fit.
    np.testing.assert_equal(kept | {"is_by_guess": False}, own | {"is_by_guess": False})
    assert loaded.columns_ == ["spend", "visits", "age", "joined", "plan"]
    with pytest.raises(ValueError, match="missing: 'visits', 'plan'"):
        loaded.predict(fit_of("table")[1].drop(columns=["plan", "visits"]))


@pytest.mark.parametrize("kind", ["table", "sampled, by means", "distances", "network"])
def test_a_loaded_model_is_saved_as_the_same_bytes(kind, tmp_path):
    qspec.save(reloaded(fit_of(kind)[0], tmp_path), tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model.qspec").read_bytes()


def test_names_and_settings_come_back_but_no_path_or_device(tmp_path):
    model = copy.copy(fit_of("array")[0])
    model.cluster_names_ = ["gold", np.int64(7), None]
    model.set_params(jobs=Jobs(cache=tmp_path / "secret"), evolution=TrotterEvolution(2, 3))
    loaded = reloaded(model, tmp_path)
    assert (loaded.n_clusters_, loaded.cluster_names_) == (3, ["gold", 7, None])
    assert loaded.settings_.keys() == model.get_params(deep=False).keys()
    assert (loaded.settings_["n_clusters"], loaded.settings_["jobs"]) == (3, "Jobs")
    assert "steps=3" in loaded.settings_["evolution"]


def test_a_loaded_model_labels_dask_rows_lazily(tmp_path):
    da = pytest.importorskip("dask.array")
    model, rows = fit_of("array")
    loaded = reloaded(model, tmp_path)
    for method in METHODS:
        lazy = getattr(loaded, method)(da.from_array(rows, chunks=(25, 4)))
        np.testing.assert_allclose(lazy.compute(), getattr(model, method)(rows), atol=1e-6)


def test_a_fit_by_means_keeps_only_some_rows(tmp_path):
    qspec.save(fit_of("sampled, by means")[0], tmp_path / "model")
    names = zipfile.ZipFile(tmp_path / "model").namelist()
    assert "remoteness/landmarks.npy" in names
    assert not any(name.startswith("vote/") for name in names)


def test_what_holds_code_is_refused_with_the_reason_and_no_file_is_harmed(tmp_path):
    (path := tmp_path / "model").write_text("earlier")
    rows = fit_of("array")[1][:30]
    own_metric = QuantumSpectralClustering(2, metric=lambda a, b: abs(a - b).sum()).fit(rows)
    with pytest.raises(ValueError, match="its metric is a function"):
        qspec.save(own_metric, path)
    assert own_metric.score_samples(rows[:1] + 99) < own_metric.score_samples(rows).min()
    with pytest.raises(ValueError, match="feature map"):
        qspec.save(make_pipeline(FunctionTransformer(np.tanh), fit_of("array")[0]), path)
    with pytest.raises(NotFittedError):
        qspec.save(QuantumSpectralClustering(), path)
    with pytest.raises(TypeError, match="and then the path"):
        qspec.save(path, own_metric)
    dated = nx.relabel_nodes(nx.barbell_graph(5, 0), {0: date(2024, 1, 1)})
    with pytest.raises(ValueError, match=r"the node datetime\.date"):
        qspec.save(QuantumSpectralClustering(2).fit(dated), path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_still_gives_its_answers(name):
    """These files were written once. Never write them again: add a folder for a new version."""
    case = json.loads((FIXTURES / "answers.json").read_text("utf-8"))[name]
    as_input = {"table": pd.DataFrame, "network": nx.Graph}.get(name, np.array)
    model, rows = qspec.load(FIXTURES / f"{name}.qspec"), as_input(case["rows"])
    assert model.cluster_names_ == case["cluster_names"]
    assert model.predict(rows).tolist() == case["predict"]
    for method in METHODS[1:]:
        np.testing.assert_allclose(getattr(model, method)(rows), case[method], atol=1e-4)
