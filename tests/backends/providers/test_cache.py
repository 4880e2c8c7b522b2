import json
import shutil
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from scipy import sparse

from qspec.backends.providers import JobQueue, Jobs
from qspec.backends.providers._cache import Journal, ResultCache, Submission
from qspec.backends.providers._fingerprint import fingerprint

FIXTURE = Path(__file__).with_name("cache_fixture")


def tape(*gates, measurement=None, shots=10):
    return qp.tape.QuantumScript(gates, [measurement or qp.counts(wires=[0, 1])], shots=shots)


@pytest.mark.parametrize(
    "result",
    [
        {"00": 3, "11": 7},
        np.arange(6).reshape(3, 2),
        np.array([0.1, np.nan, 1e-300]),
        np.array(0.25),
        np.empty((0, 2), dtype=np.int32),
    ],
)
def test_a_result_comes_back_as_it_went_in(tmp_path, result):
    ResultCache(tmp_path).write("key", result)
    np.testing.assert_equal(ResultCache(tmp_path).read("key"), result, strict=True)


def test_an_entry_cut_short_anywhere_is_not_trusted(tmp_path):
    cache = ResultCache(tmp_path)
    cache.write("key", {"00": 3, "11": 7})
    (path,) = tmp_path.rglob("*.json")
    content = path.read_bytes().rstrip()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        assert cache.read("key") is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text.replace(b'"11":7', b'"11":8'),
        lambda text: text.replace(b'"version":2', b'"version":1'),
        lambda text: b"\xff" + text,
        lambda text: b"[]",
        lambda text: b"{}",
    ],
)
def test_an_altered_entry_is_not_trusted(tmp_path, damage):
    cache = ResultCache(tmp_path)
    cache.write("key", {"00": 3, "11": 7})
    (path,) = tmp_path.rglob("*.json")
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read("key") is None


def test_an_entry_under_another_name_is_not_trusted(tmp_path):
    cache = ResultCache(tmp_path)
    cache.write("key", {"0": 1})
    (path,) = tmp_path.rglob("*.json")
    path.rename(path.with_stem("other"))
    assert cache.read("other") is None


def test_a_folder_that_cannot_be_used_is_refused_before_any_job(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="cache must be a folder"):
        JobQueue(Jobs(cache=tmp_path / "file"))


def test_circuits_that_differ_at_all_have_different_fingerprints():
    long, other = np.ones(2048), np.ones(2048)
    other[1000] = -1
    tapes = [
        tape(qp.RX(0.1, 0)),
        tape(qp.RX(0.1 + 1e-15, 0)),
        tape(qp.RY(0.1, 0)),
        tape(qp.RX(0.1, 1)),
        tape(qp.RX(0.1, 0), shots=11),
        tape(qp.RX(0.1, 0), measurement=qp.counts(wires=[1, 0])),
        tape(qp.RX(0.1, 0), measurement=qp.sample(wires=[0, 1])),
        tape(qp.ctrl(qp.RX(0.1, 2), [0, 1], [0, 1])),
        tape(qp.ctrl(qp.RX(0.1, 2), [0, 1], [1, 0])),
        *(tape(qp.DiagonalQubitUnitary(diagonal, range(11))) for diagonal in (long, other)),
        *(
            tape(measurement=qp.expval(qp.SparseHamiltonian(matrix, range(11))))
            for matrix in (sparse.diags(long).tocsr(), sparse.diags(other).tocsr())
        ),
        *(tape(measurement=qp.expval(qp.Z(0) @ last(1))) for last in (qp.X, qp.Y)),
    ]
    assert len(set(map(fingerprint, tapes))) == len(tapes)
    assert fingerprint(tape(qp.RX(np.float64(0.1), 0))) == fingerprint(tapes[0])


def test_a_cache_written_by_version_one_is_still_read(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    gates = qp.RY(1.0, 0), qp.CNOT([0, 1])
    tapes = [tape(*gates), tape(*gates, measurement=qp.sample(wires=[0, 1]), shots=3)]
    queue = JobQueue(Jobs(cache=tmp_path, max_shots=0))
    counts, samples = queue.run(qp.device("default.qubit"), tapes, "test")
    stored = [json.loads(path.read_text())["result"] for path in FIXTURE.rglob("*.json")]
    assert {"counts": counts} in stored
    assert sum(counts.values()) == 10
    assert samples.shape == (3, 2)
    assert (samples[:, 0] == samples[:, 1]).all()


def test_a_job_is_kept_until_its_last_circuit_is_struck_out(tmp_path):
    journal = Journal(tmp_path)
    for submission in (Submission(("a", "b"), "name"), Submission((None, "b"), "name", "id")):
        journal.write(submission)
        assert journal.read() == [submission]
    journal.write(Submission((None, None), "name", "id"))
    assert not list(tmp_path.iterdir())


def test_a_damaged_record_is_named(tmp_path):
    Journal(tmp_path).write(Submission(("a",), "name", "task-1"))
    path = tmp_path / "name.job"
    path.write_text(path.read_text().replace("task-1", "task-2"))
    with pytest.warns(RuntimeWarning, match=r"name\.job, is damaged"):
        assert Journal(tmp_path).read() == []
