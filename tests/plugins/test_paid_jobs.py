"""Jobs on the mock clouds of IBM and Braket, under the real plugins."""

import logging
import traceback
from types import SimpleNamespace

import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import JobError, ShotError
from qspec.backends import Jobs
from qspec.backends.providers import JobQueue, _cache
from qspec.backends.providers.adapters import _adapter, _ibm
from tests.plugins.clouds.ledger import LOST, UNREACHABLE, Fault, once, together
from tests.plugins.clouds.work import GRAPH, GROUPS, model, run, spelling

pytestmark = pytest.mark.filterwarnings("ignore:Paid jobs go to")

CLOUDS = pytest.mark.parametrize("kind", ["ibm", "iqm", "ionq"])


def shown(error):
    return "".join(traceback.format_exception(error))


@CLOUDS
def test_a_job_gives_what_the_plugin_would_have_given(new_cloud, kind):
    gates = [qp.RY(0.7, 0), qp.CNOT([0, 2]), qp.RX(2.0, 1)]
    tape = qp.tape.QuantumScript(gates, [qp.counts(wires=[2, 1])], shots=300)
    expected = qp.execute([tape], new_cloud(kind).device(3), diff_method=None)
    device = new_cloud(kind).device(3)
    with device.tracker as tracker:
        assert JobQueue().run(device, [tape], "test") == list(expected)
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (1, 300)


def test_ions_are_sent_no_identity_gate_for_spare_or_idle_wires(new_cloud):
    cloud = new_cloud("ionq")
    with pytest.raises(Exception, match="gate is not supported"):
        qp.execute([spelling(4)], cloud.device(9), diff_method=None)
    run(cloud.device(9), [4, 0])
    assert model(cloud.device(list("abcdefghi"))).fit(GRAPH).labels_.tolist() == GROUPS


@pytest.mark.parametrize("kind", ["ibm", "ionq"])
@pytest.mark.parametrize("call", ["submit", "poll", "download"])
@pytest.mark.parametrize("status", [UNREACHABLE, LOST, 408, 429, 500, 502, 503, 504])
def test_a_passing_fault_repeats_the_call_and_not_the_job(new_cloud, kind, call, status):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once(call, Fault(status), times=6)  # which outlasts the client's retries
    usage = run(cloud.device(), [5], max_shots=100, retries=6)
    assert usage.total_shots == cloud.ledger.shots == 100


@pytest.mark.parametrize("status", [UNREACHABLE, 403, 429, 503])
def test_botocores_last_attempt_does_not_speak_for_its_first(new_cloud, status, tmp_path):
    cloud = new_cloud("ionq")
    outage = once("submit", Fault(status), skip=1, times=99)
    cloud.ledger.hook = together(once("submit", Fault(LOST), served=True), outage)
    estimator = model(cloud.device(), jobs=Jobs(cache=tmp_path))
    with pytest.raises(Exception, match=r"Could not connect|when calling the CreateQuantumTask"):
        estimator.fit(GRAPH)
    assert estimator.usage_.total_shots == cloud.ledger.shots == 400
    cloud.ledger.hook = together()
    estimator.set_params(device=cloud.device()).fit(GRAPH)
    assert cloud.ledger.shots == 5 * 400


def test_ibms_client_posts_a_job_once_and_is_left_as_it_was(new_cloud):
    cloud = new_cloud("ibm")
    cloud.ledger.hook = once("submit", Fault(500), served=True)
    assert run(cloud.device(), [5]).total_shots == cloud.ledger.shots == 100
    cloud.ledger.hook = once("submit", Fault(500), served=True)
    qp.execute([spelling(5)], cloud.device(), diff_method=None)
    assert cloud.ledger.shots == 300


@pytest.mark.parametrize("kind", ["ibm", "ionq"])
@pytest.mark.filterwarnings("ignore:qspec was not tested")
def test_an_untested_version_repeats_no_submission(new_cloud, kind, monkeypatch, tmp_path):
    cloud = new_cloud(kind)
    monkeypatch.setattr(_adapter, "_version", lambda package: "9.0")
    cloud.ledger.hook = once("submit", Fault(429), times=5)
    with pytest.raises(Exception, match=r"429|Throttling"):
        run(cloud.device(), [5], cache=tmp_path, retries=9)
    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(JobError, match="may already have been accepted"):
        run(cloud.device(), [5], cache=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run(cloud.device(), [5], cache=tmp_path, resend=True)
    assert run(cloud.device(), [5], cache=tmp_path).total_shots == 0  # by its id


@CLOUDS
def test_a_refusal_that_lasts_is_raised_at_once_and_costs_nothing(new_cloud, kind, tmp_path):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once("submit", Fault(403))
    estimator = model(cloud.device(), jobs=Jobs(cache=tmp_path))
    with pytest.raises(Exception, match=r"403|AccessDenied"):
        estimator.fit(GRAPH)
    assert estimator.usage_.total_shots == cloud.ledger.shots == 0
    assert not list(tmp_path.rglob("*.job"))


@CLOUDS
@pytest.mark.parametrize("cached", [False, True])
def test_ctrl_c_shows_the_job_and_the_next_fit_fetches_it(new_cloud, kind, cached, tmp_path):
    cloud = new_cloud(kind)
    cloud.ledger.fate = lambda number: "COMPLETED" if number < 2 else interrupt()
    estimator = model(cloud.device(), jobs=Jobs(cache=tmp_path if cached else None))
    with pytest.raises(KeyboardInterrupt) as caught:
        estimator.fit(GRAPH)
    assert cloud.job_id(2) in caught.value.__notes__[0]
    assert [record.failed for record in estimator.usage_.circuits] == [False, False, True]

    cloud.ledger.fate = lambda number: "COMPLETED"
    estimator.set_params(**{"device": cloud.device()} if cached else {}).fit(GRAPH)
    assert [record.cached for record in estimator.usage_.circuits] == [True] * 3 + [False] * 2
    assert cloud.ledger.shots == 5 * 400
    # Without a cache, a fit that has finished leaves nothing behind.
    assert estimator.fit(GRAPH).usage_.total_shots == (0 if cached else 5 * 400)


def interrupt():
    raise KeyboardInterrupt


@CLOUDS
def test_without_a_cache_the_risk_is_named_and_the_ids_are_logged(new_cloud, kind, caplog):
    cloud = new_cloud(kind)
    with caplog.at_level(logging.INFO, "qspec"), pytest.warns(RuntimeWarning, match="no cache"):
        run(cloud.device(), [1])
    assert cloud.job_id(0) in caplog.text


@CLOUDS
@pytest.mark.parametrize("state", ["FAILED", "CANCELLED"])
def test_a_job_that_ends_badly_is_named_and_alone_sent_again(new_cloud, kind, state, tmp_path):
    cloud = new_cloud(kind)
    cloud.ledger.fate = lambda number: state if number == 1 else "COMPLETED"
    with pytest.raises(JobError, match=rf"(?i){cloud.job_id(1)} .*{state}") as caught:
        run(cloud.device(), [1, 2], cache=tmp_path, batch_size=1)
    assert ("the fridge is warm" in str(caught.value)) == (state == "FAILED")
    assert run(cloud.device(), [1, 2], cache=tmp_path).total_circuits == 1


@CLOUDS
def test_a_job_cancelled_between_fits_is_replaced(new_cloud, kind, tmp_path):
    cloud = new_cloud(kind)
    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(cloud.device(), [3], cache=tmp_path)
    cloud.ledger.fate = lambda number: "COMPLETED" if number else "CANCELLED"
    assert run(cloud.device(), [3], cache=tmp_path).total_circuits == 1


def test_a_job_that_cannot_be_traced_is_sent_again_only_on_request(new_cloud, tmp_path):
    cloud, other_account = new_cloud("ibm"), new_cloud("ibm")
    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(cloud.device(), [3], cache=tmp_path)
    with pytest.raises(JobError, match=r"job-0 .*not found.*resend=True"):
        run(other_account.device(), [3], cache=tmp_path)
    assert not other_account.ledger.shots
    run(other_account.device(), [3], cache=tmp_path, resend=True)


@pytest.mark.parametrize("status", [LOST, 500])
def test_if_ibm_will_not_list_jobs_one_in_doubt_is_not_sent_again(new_cloud, status):
    cloud = new_cloud("ibm")
    cloud.ledger.hook = together(
        once("submit", Fault(status), served=True), once("search", Fault(403))
    )
    with pytest.raises(Exception, match="403") as caught:
        run(cloud.device(), [3])
    assert "no id yet" in caught.value.__notes__[0]
    assert cloud.ledger.shots == 100


def test_results_are_cached_under_the_machine_of_the_session(new_cloud, tmp_path):
    cloud = new_cloud("ibm")
    for machine, sent in [("Two", 1), ("Two", 0), ("One", 1), ("Three", 1)]:
        device = cloud.device(machine="One", session=cloud.session(machine))
        assert run(device, [3], cache=tmp_path).total_circuits == sent
    assert [job.request["backend_name"] for job in cloud.ledger.accepted] == ["Two", "One", "Three"]
    assert run(cloud.device(machine="One"), [3], cache=tmp_path).total_circuits == 0


def test_a_fake_backend_with_a_session_on_a_machine_is_tracked(new_cloud, tmp_path):
    cloud = new_cloud("ibm")
    from qiskit_ibm_runtime.fake_provider import FakeNairobiV2

    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    device = cloud.device(backend=FakeNairobiV2(), session=cloud.session("One"))
    with pytest.raises(KeyboardInterrupt):
        run(device, [3], cache=tmp_path)
    run(cloud.device(backend=FakeNairobiV2(), session=cloud.session("One")), [3], cache=tmp_path)
    assert cloud.ledger.shots == 100


def test_ibm_gets_the_options_and_tags_of_the_device(new_cloud):
    cloud, environment = new_cloud("ibm"), {"job_tags": ["mine"]}
    options = {"max_execution_time": 60, "twirling": {"enable_gates": True}}
    run(cloud.device(environment=environment, initial_layout=[6, 5, 4, 3, 1], **options), [1, 2])
    for job in cloud.ledger.accepted:
        assert [tag[:6] for tag in job.request["job_tags"]] == ["mine", "qspec-"]
        assert job.request["max_execution_time"] == 60
        assert job.request["options"]["twirling"] == {"enable_gates": True}
        assert {step[1] for step in job.circuits[0] if step[0] == "measure"} == {4, 5, 6}


def test_a_slow_queue_neither_passes_the_budget_nor_loses_the_finished_tasks(new_cloud, tmp_path):
    cloud, jobs = new_cloud("ionq"), {"cache": tmp_path, "max_shots": 400}
    cloud.ledger.fate = lambda number: "QUEUED" if number == 1 else "COMPLETED"
    device = cloud.device(parallel=True, max_retries=3, poll_timeout_seconds=0.05)
    with pytest.raises(JobError, match=rf"(?s)not finished.*left open.*{cloud.job_id(1)}"):
        run(device, [1, 2, 3, 4], **jobs)
    cloud.ledger.fate = lambda number: "COMPLETED"
    assert run(cloud.device(), [1, 2, 3, 4], **jobs).total_shots == 0
    assert cloud.ledger.shots == 400


@pytest.mark.parametrize("state", ["COMPLETED", "FAILED", "CANCELLED"])
@pytest.mark.parametrize("in_files", [False, True])
def test_a_circuit_of_a_set_that_fails_leaves_its_siblings(new_cloud, state, in_files, tmp_path):
    cloud = new_cloud("iqm")
    cloud.broken, cloud.ledger.fate = {(0, 1)}, lambda number: "COMPLETED" if number else state
    cloud.in_files = in_files
    reason = "CANCELLED" if in_files and state == "CANCELLED" else "a qubit was lost"
    with pytest.raises(JobError, match=rf"1 of its 3 circuits.*{reason}"):
        run(cloud.device(), [1, 2, 3], cache=tmp_path)
    assert run(cloud.device(), [1, 2, 3], cache=tmp_path).total_circuits == 1


@pytest.mark.parametrize("state", ["FAILED", "CANCELLED"])
@pytest.mark.parametrize("skip", [0, 2])
def test_a_download_error_loses_none_of_them(new_cloud, state, skip, tmp_path):
    cloud = new_cloud("iqm")
    from tests.plugins.clouds.aws import reply

    cloud.broken, cloud.ledger.fate = {(0, 1)}, lambda number: "COMPLETED" if number else state
    cloud.in_files = True
    cloud.ledger.hook = once("download", reply(400, "ExpiredToken", operation="GetObject"), skip)
    with pytest.raises(JobError, match="ExpiredToken"):
        run(cloud.device(), [1, 2, 3], cache=tmp_path)
    assert run(cloud.device(), [1, 2, 3], cache=tmp_path).total_circuits == 1


@pytest.mark.parametrize("as_shares", [False, True])
def test_the_files_of_a_set_are_read_as_the_sdk_reads_them(new_cloud, as_shares, monkeypatch):
    cloud = new_cloud("iqm")
    from braket.aws import AwsQuantumTask
    from braket.tasks import program_set_quantum_task_result as sdk

    # The SDK's own S3 client would not be the user's, so qspec must do without it.
    monkeypatch.setattr(sdk, "boto3", None)
    cloud.in_files, cloud.as_shares = True, as_shares
    tapes = [
        qp.tape.QuantumScript([qp.RY(angle, 0), qp.X(1)], [qp.counts(wires=[0, 1])], shots=300)
        for angle in (1.0, 2.0)
    ]
    ours = JobQueue().run(cloud.device(), tapes, "test")

    monkeypatch.setattr(sdk, "boto3", SimpleNamespace(client=lambda service: cloud))
    monkeypatch.setattr(
        sdk, "_retrieve_s3_object_body", lambda *where: cloud.retrieve_s3_object_body(*where[:2])
    )
    theirs = AwsQuantumTask(cloud.job_id(0), cloud).result()
    assert ours == [entry[0].counts for entry in theirs.entries]


@pytest.mark.parametrize(
    ("shots", "jobs", "sizes"),
    [(100, {}, [4, 1]), (5000, {}, [2, 2, 1]), (100, {"batch_size": 3}, [3, 2])],
)
def test_a_program_set_keeps_to_the_limits_on_circuits_and_shots(new_cloud, shots, jobs, sizes):
    cloud = new_cloud("iqm")
    run(cloud.device(), range(5), shots, **jobs)
    assert [len(job.circuits) for job in cloud.ledger.accepted] == sizes


@pytest.mark.parametrize(
    ("limits", "sizes"),
    [({}, [5]), ({"_SHOTS_PER_JOB": 20_000}, [2, 2, 1]), ({"Ibm.gates_per_job": 7}, [3, 2])],
)
def test_ibms_jobs_keep_to_its_documented_limits_alone(new_cloud, monkeypatch, limits, sizes):
    cloud = new_cloud("ibm", batches=True)
    for name, limit in limits.items():
        monkeypatch.setattr(f"{_ibm.__name__}.{name}", limit)
    gates = [qp.CNOT([0, 1]), qp.CNOT([1, 2])]
    tape = qp.tape.QuantumScript(gates, [qp.counts(wires=range(3))], shots=10_000)
    JobQueue().run(cloud.device(), [tape] * 5, "test")
    assert [len(job.circuits) for job in cloud.ledger.accepted] == sizes


@pytest.mark.parametrize(
    ("name", "limit", "message"),
    [
        ("_GATES_PER_JOB", {"two-qubit": 3}, "has 4 two-qubit gates, and IBM takes 3"),
        ("_INSTRUCTIONS_PER_QUBIT", 139, "has 140 instructions on one qubit"),
    ],
)
def test_a_job_that_ibm_would_reject_is_not_sent(new_cloud, monkeypatch, name, limit, message):
    cloud = new_cloud("ibm", batches=True)
    monkeypatch.setattr(_ibm, name, limit)
    gates = [qp.CNOT([0, 1]), qp.CNOT([1, 2])]
    tape = qp.tape.QuantumScript(gates, [qp.counts(wires=range(3))], shots=10)
    with pytest.raises(DeviceError, match=message):
        JobQueue().run(cloud.device(), [tape] * 2, "test")
    assert not cloud.ledger.accepted
    JobQueue(Jobs(batch_size=1)).run(cloud.device(), [tape] * 2, "test")


@pytest.mark.parametrize("method", ["fit", "dry_run"])
def test_the_papers_circuit_is_not_sent_to_a_dead_qubit(new_cloud, method):
    cloud = new_cloud("ibm")
    cloud.recalibrate(0, readout_error=0.5)
    with pytest.raises(DeviceError, match=r"the qubit 0 of One.*dead"):
        getattr(model(cloud.device()), method)(GRAPH)
    assert not cloud.ledger.accepted


@pytest.mark.parametrize("method", ["fit", "dry_run"])
@pytest.mark.parametrize(
    ("kind", "options", "shots", "message"),
    [
        ("ibm", {}, 10_000_001, "from 1 to 10,000,000 shots"),
        ("iqm", {}, 9001, "from 1 to 9,000 shots"),
        ("ionq", {}, 49, "from 50 to 4,000 shots"),
        ("ionq", {"debias": True}, 400, "from 1,500 to 4,000 shots"),
        ("ionq", {"verbatim": True}, 400, "not supported"),
        ("ibm", {"basis_gates": ["u", "cz"]}, 400, "cannot run a circuit"),
    ],
)
@pytest.mark.filterwarnings("ignore:Providing .* along with .backend")
def test_what_the_machine_does_not_take_is_refused_unsent(
    new_cloud, method, kind, options, shots, message
):
    cloud = new_cloud(kind)
    if "debias" in options:
        from braket.error_mitigation import Debias

        options = {"device_parameters": {"errorMitigation": Debias()}}
    with pytest.raises(DeviceError, match=message):
        getattr(model(cloud.device(**options), shots=shots), method)(GRAPH)
    assert not cloud.ledger.accepted


@pytest.mark.parametrize(("wires", "message"), [(3, "needs 7 wires"), (9, "needs 7 qubits.* 6")])
def test_a_dry_run_names_the_widest_circuit(new_cloud, wires, message):
    with pytest.raises(DeviceError, match=message):
        model(new_cloud("iqm").device(wires)).dry_run(np.kron(np.eye(2), np.ones((4, 4))))


@pytest.mark.parametrize(("kind", "price"), [("ibm", None), ("iqm", 4.0), ("ionq", 100.0)])
def test_a_dry_run_shows_the_published_price(new_cloud, kind, price):
    cloud = new_cloud(kind)
    plan = model(cloud.device()).dry_run(GRAPH)
    assert not cloud.ledger.accepted
    assert plan.total_price == pytest.approx(price)
    assert (f"${price or 0:.2f}" in str(plan)) == (price is not None)
    assert model(cloud.device()).fit(GRAPH).usage_ == plan


@CLOUDS
def test_the_circuits_of_a_transform_are_tracked_and_budgeted(new_cloud, kind, tmp_path):
    @qp.transform
    def twice(tape):
        return [tape, tape], lambda results: results[1]

    cloud = new_cloud(kind)
    with pytest.raises(ShotError):
        run(twice(cloud.device()), [6], max_shots=199)
    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(twice(cloud.device()), [6], cache=tmp_path)
    run(twice(cloud.device()), [6], cache=tmp_path)
    assert cloud.ledger.shots == 200
    assert model(twice(cloud.device())).dry_run(GRAPH).total_circuits == 10


@CLOUDS
def test_a_result_that_the_disk_refuses_can_be_fetched_again(
    new_cloud, kind, tmp_path, monkeypatch
):
    def full(*_):
        raise OSError(28, "No space left on device")

    cloud = new_cloud(kind)
    with monkeypatch.context() as patch:
        patch.setattr(_cache.ResultCache, "write", full)
        with pytest.warns(RuntimeWarning, match="No space left"):
            run(cloud.device(), [1, 2], cache=tmp_path)
    assert run(cloud.device(), [1, 2], cache=tmp_path).total_shots == 0
    assert not list(tmp_path.rglob("*.job"))


def test_a_token_in_a_providers_error_is_blanked_out(new_cloud, tmp_path):
    cloud, token = new_cloud("ibm"), "dummy" + "0" * 9
    from qiskit_ibm_runtime.api.exceptions import RequestsApiError

    cloud.ledger.hook = once("poll", RequestsApiError(f"for url: /jobs?access_token={token}", 403))
    with pytest.raises(JobError) as caught:
        run(cloud.device(), [1], cache=tmp_path)
    assert "access_token=***" in shown(caught.value)
    assert token not in shown(caught.value)
