"""The plugins of IonQ and IQM, which hide their ids, on mock clouds."""

import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import JobError
from qspec.backends.providers import JobQueue, Jobs, adapter_for
from qspec.backends.providers.adapters import _adapter
from tests.plugins.clouds.ledger import GARBLED, LOST, UNREACHABLE, Fault, once
from tests.plugins.clouds.work import GRAPH, GROUPS, model, run, spelling

CLOUDS = pytest.mark.parametrize("kind", ["ionq.qpu", "iqm.direct"])


@CLOUDS
@pytest.mark.parametrize("status", [429, 503])
def test_a_refused_submission_is_sent_again(new_cloud, kind, status):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once("submit", Fault(status), times=2)
    assert run(cloud.device(), [5], max_shots=100).total_shots == cloud.ledger.shots == 100


@CLOUDS
@pytest.mark.parametrize("status", [401, 429, 503])
def test_a_refusal_costs_nothing_and_does_not_bar_the_next_fit(new_cloud, kind, status, tmp_path):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once("submit", Fault(status))
    estimator = model(cloud.device(), jobs=Jobs(cache=tmp_path, retries=0))
    with pytest.raises(Exception, match=f"<html>{status}") as caught:
        estimator.fit(GRAPH)
    assert not isinstance(caught.value, JobError)
    assert estimator.usage_.total_shots == 0
    assert estimator.fit(GRAPH).labels_.tolist() == GROUPS


@CLOUDS
@pytest.mark.parametrize(
    ("call", "status"),
    [
        *(("submit", status) for status in (UNREACHABLE, LOST, GARBLED, 500, 504)),
        *(("poll", status) for status in (LOST, GARBLED, 401, 429, 503)),
        ("download", 403),
    ],
)
def test_any_other_fault_counts_and_sends_nothing_again(new_cloud, kind, call, status, tmp_path):
    cloud, queue = new_cloud(kind), JobQueue(Jobs(cache=tmp_path))
    cloud.ledger.hook = once(call, Fault(status), served=True, times=99)
    with pytest.raises(JobError, match="may have been accepted"):
        queue.run(cloud.device(), [spelling(5)], "test")
    with pytest.raises(JobError, match="may already have been accepted"):
        run(cloud.device(), [5], cache=tmp_path)
    assert queue.usage.total_shots == cloud.ledger.shots == 100


@CLOUDS
def test_an_older_refusal_is_not_taken_for_this_one(new_cloud, kind):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once("submit", Fault(401))
    try:
        run(cloud.device(), [5])
    except Exception:
        cloud.ledger.hook = once("submit", LookupError(), served=True)
        with pytest.raises(JobError, match="may have been accepted"):
            run(cloud.device(), [5])
    else:
        pytest.fail("the first job was not refused")
    assert len(cloud.ledger.accepted) == 1


@CLOUDS
def test_an_untested_version_is_not_believed(new_cloud, kind, monkeypatch):
    cloud = new_cloud(kind)
    monkeypatch.setattr(_adapter, "_version", lambda package: "9.0")
    with pytest.warns(RuntimeWarning, match="not tested with pennylane-"):
        run(cloud.device(), [5])
    cloud.ledger.hook = once("submit", Fault(429))
    with pytest.raises(JobError, match="may have been accepted"), pytest.warns(RuntimeWarning):
        run(cloud.device(), [5])


@CLOUDS
@pytest.mark.parametrize("method", ["fit", "dry_run"])
def test_without_shots_nothing_is_sent(new_cloud, kind, method):
    cloud = new_cloud(kind)
    device = cloud.device(**{"shots": 1024} if kind == "iqm.direct" else {})
    with pytest.raises(DeviceError, match="Pass shots="):
        getattr(model(device, shots=None), method)(GRAPH)
    assert not cloud.ledger.accepted


@CLOUDS
def test_the_cache_serves_a_device_used_or_new(new_cloud, kind, tmp_path):
    cloud = new_cloud(kind)
    run(device := cloud.device(), [5], cache=tmp_path)
    for again in (device, cloud.device()):
        run(again, [5], cache=tmp_path, max_shots=0)


@CLOUDS
def test_a_transformed_device_runs_its_transform(new_cloud, kind):
    flipped = qp.noise.insert(new_cloud(kind).device(3), qp.RX, np.pi, position="end")
    assert JobQueue().run(flipped, [spelling(5)], "test") == [{"010": 100}]


def test_iqm_fits_with_its_own_choice_of_layout(new_cloud):
    device = new_cloud("iqm.direct").device(7, optimize_layout=True)
    assert model(device).fit(GRAPH).labels_.tolist() == GROUPS


def test_a_fault_before_iqm_is_handed_the_job_is_free(new_cloud):
    cloud = new_cloud("iqm.direct")
    cloud.ledger.hook = once("architecture", Fault(504))
    assert run(cloud.device(), [5], max_shots=100).total_shots == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wires": 9}, "Cannot map 9"),
        ({"use_connectivity": False, "qubit_mapping": {"QB1": "QB9"}}, "not found in the provided"),
    ],
)
@pytest.mark.filterwarnings("ignore:iqm_qubits was not provided")
def test_a_circuit_that_iqm_turns_down_is_free(new_cloud, options, message, tmp_path):
    queue = JobQueue(Jobs(cache=tmp_path))
    with pytest.raises(Exception, match=message):
        queue.run(new_cloud("iqm.direct").device(**options), [spelling(5)], "test")
    assert queue.usage.total_shots == 0
    assert not list(tmp_path.rglob("*.job"))


def test_ionq_without_a_key_is_handed_nothing(new_cloud, monkeypatch):
    for name in ("IONQ_API_KEY", "PENNYLANE_IONQ_API_KEY"):
        monkeypatch.delenv(name, raising=False)
    device = new_cloud("ionq.qpu").device(api_key=None)
    with pytest.raises(PermissionError, match="api_key="):
        run(device, [5])
    monkeypatch.setenv("IONQ_API_KEY", "dummy")
    run(device, [5])


@pytest.mark.parametrize("call", ["poll", "download"])
def test_ionq_still_repeats_a_poll_and_is_left_as_it_was(new_cloud, call):
    cloud = new_cloud("ionq.qpu")
    cloud.ledger.hook = once(call, Fault(502), times=5)
    device = cloud.device(max_retries=5)
    assert run(device, [5]).total_shots == cloud.ledger.shots == 100
    cloud.ledger.hook = once("submit", Fault(LOST), served=True)
    qp.execute([spelling(5)], device, diff_method=None)
    assert cloud.ledger.shots == 300


@pytest.mark.parametrize("name", ["ionq.qpu", "ionq.simulator"])
def test_ionq_gives_the_plugins_counts_at_any_width(new_cloud, name):
    def counts(wires, through_qspec):
        gates = [qp.RY(1.0, 0), qp.CNOT([0, wires - 1]), qp.RX(2.0, 1)]
        tape = qp.tape.QuantumScript(gates, [qp.counts(wires=[wires - 1, 1, 0])], shots=4000)
        device = new_cloud("ionq.qpu").device(wires, name)
        if through_qspec:
            return JobQueue().run(device, [tape], "test")[0]
        return qp.execute([tape], device, diff_method=None)[0]

    # The simulator's shots are drawn here, from NumPy's global generator. This is 7 deviations.
    expected = pytest.approx(counts(3, False), abs=320 if name == "ionq.simulator" else 0)
    assert counts(3, True) == expected
    assert counts(56, True) == expected


def test_ionq_devices_are_told_apart_by_what_changes_their_results(new_cloud):
    ionq = new_cloud("ionq.qpu").device

    def identity(**options):
        return adapter_for(ionq(**options)).identity(1)

    mitigation = [{"error_mitigation": {"debiasing": on}} for on in (True, False)]
    different = [{}, *mitigation, {"backend": "forte-1"}, {"sharpen": True}]
    assert len({identity(**options) for options in different}) == len(different)
    harmless = {"wires": 9, "job_name": "a", "api_key": "other", "timeout": 9, "metadata": {"a": 1}}
    assert identity(**harmless) == identity()
    assert not adapter_for(ionq()).identities_v1()
