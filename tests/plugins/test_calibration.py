"""Layouts on the calibrations that Qiskit, Braket and IQM state."""

import re
from itertools import pairwise

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

import one_hot
from _chip import as_qiskit, exact_slopes, fake_backend
from qspec import ClusteringWarning, ShotError
from qspec.backends import Jobs
from qspec.backends._one_hot import wired_for
from qspec.backends.chip import ChipDevice
from qspec.backends.chip._device import spelt, split
from qspec.backends.chip._example import heavy_hexagons
from qspec.backends.compiler import _layout, find_route
from qspec.backends.providers import Coupler, Qubit, adapter_for, calibration_of
from qspec.circuits import OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian
from tests.plugins.clouds.ledger import once
from tests.plugins.test_one_hot import GRAPH, GROUPS, assert_right, model

PAIRS = np.kron(np.eye(2), [[0, 1], [1, 0]]) + 0.1 * np.fliplr(np.eye(4))


@pytest.fixture
def fakes():
    return pytest.importorskip("qiskit_ibm_runtime.fake_provider")


@pytest.mark.filterwarnings("ignore:Properties of fake_nighthawk")
def test_no_layout_on_any_fake_backend_has_a_dead_part(fakes, monkeypatch):
    monkeypatch.setattr(_layout, "_ROUNDS", ((2, 1),))
    rng, n_routed, n_with_dead = np.random.default_rng(0), 0, 0
    kinds = [kind for name, kind in vars(fakes).items() if name.startswith("Fake")]
    for backend in (kind() for kind in kinds if "Provider" not in kind.__name__):
        if backend.num_qubits < 2:
            continue
        target = backend.target
        errors = [
            (on, gate.error or 0) for each in target.values() for on, gate in each.items() if gate
        ]
        dead = {frozenset(on) for on, error in errors if error >= 0.25}
        times = enumerate(target.qubit_properties)
        dead |= {frozenset([q]) for q, t in times if min(t.t1 or 1, t.t2 or 1) < 1e-6}
        chip = (
            adapter_for(qp.device("qiskit.remote", wires=2, backend=backend)).calibration().graph()
        )
        most = max(map(len, nx.connected_components(chip)), default=0)
        with pytest.raises(DeviceError, match=f"only {most} working qubits"):
            find_route(np.array([[0, 1]]), max(most + 1, 2), chip)
        for n_nodes in [int(rng.integers(most // 2 + 1, most + 1))] if most else ():
            ends = np.array(nx.random_labeled_tree(n_nodes, seed=0).edges)
            route = find_route(ends, n_nodes, chip)
            assert dead.isdisjoint(map(frozenset, [*zip(route.qubits), *route.links()])), backend
            n_routed, n_with_dead = n_routed + 1, n_with_dead + bool(dead)
    assert n_routed > 50
    assert n_with_dead > 15


def test_the_club_gets_no_poor_readout_on_marrakesh(fakes):
    backend = fake_backend("Marrakesh")
    chip = calibration_of(backend)
    assert list(chip.links) == heavy_hexagons()
    route = find_route(np.array(nx.karate_club_graph().edges), 34, chip.graph())
    assert max(backend.target["measure"][qubit,].error for qubit in route.qubits) < 0.1


def test_the_users_choice_of_qubits_holds_less_its_dead_parts(fakes, plugin_device):
    backend = fakes.FakeManilaV2()
    device = plugin_device("qiskit.remote", 4, backend=backend, initial_layout=[3, 2, 1, 4])
    assert adapter_for(device).has_noise
    assert adapter_for(device).links() == [(1, 2), (2, 3), (3, 4)]
    backend.target["cx"][4, 3].error = 1
    with pytest.raises(DeviceError, match="4 nodes, and the machine has only 3 working"):
        model(device).fit(PAIRS)


def test_the_model_of_a_chip_is_aers_on_qiskits_own_schedule(small_backend):
    from qiskit import transpile
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel

    backend = small_backend
    device = ChipDevice(backend=backend)
    laplacian = Laplacian.from_affinity(nx.to_numpy_array(nx.wheel_graph(5)), normalized=True)
    plain = OneHotCircuit(OneHotEvolution(laplacian, 3, range(5)), {0: np.pi / 2})
    with wired_for(adapter_for(device), [plain], 1, compiled=True) as (tape,):
        (starts, gates), read = split(tape), tape.measurements[0].wires.labels
    channels = device.noise.channels(spelt(gates), read)
    contrasts = [1 - 2 * backend.target["measure"][qubit,].error for qubit in read]
    ours = exact_slopes(channels)[:, starts[:, 0].argmax(), 0] / contrasts

    options = {"optimization_level": 1, "scheduling_method": "alap", "routing_method": "none"}
    simulator, means = AerSimulator(method="density_matrix"), []
    noise = NoiseModel.from_backend(backend, readout_error=False)
    for sign in (1, -1):
        signed = OneHotCircuit(plain.evolution, {0: sign * np.pi / 2})
        with wired_for(adapter_for(device), [signed], 1, compiled=True) as (tape,):
            circuit = as_qiskit(spelt(tape.operations), read)
        circuit.remove_final_measurements()
        circuit = transpile(circuit, backend, initial_layout=range(circuit.num_qubits), **options)
        assert circuit.estimate_duration(backend.target) == pytest.approx(
            channels.seconds, rel=0.05
        )
        for qubit in read:
            circuit.save_probabilities([qubit], label=str(qubit))
        data = simulator.run(circuit, noise_model=noise).result().data()
        means.append([data[str(qubit)] @ [1, -1] for qubit in read])
    theirs = np.subtract(*means) / 2
    np.testing.assert_allclose(ours, theirs, atol=0.005)
    clean = ChipDevice(backend=backend, scale=0).noise.channels(spelt(gates), read)
    assert not np.allclose(exact_slopes(clean)[:, starts[:, 0].argmax(), 0], theirs, atol=0.05)


def qubits_sent(cloud):
    circuits = (c for job in cloud.ledger.accepted for c in job.request["circuits"])
    return {c.find_bit(qubit).index for c in circuits for step in c.data for qubit in step.qubits}


def test_ibm_fetches_an_open_job_after_a_new_calibration(new_cloud, tmp_path):
    cloud, jobs = new_cloud("ibm", batches=True), Jobs(cache=tmp_path)
    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        model(cloud.device(4, optimization_level=3), jobs=jobs).fit(PAIRS)
    before = qubits_sent(cloud)
    for qubit in before - {1, 3, 5}:  # the others join the machine's two halves
        cloud.recalibrate(qubit, readout_error=0.2, T2=1.5)
    resumed = model(cloud.device(4, optimization_level=3), jobs=jobs).fit(PAIRS)
    assert resumed.labels_.tolist() == [0, 0, 1, 1]
    assert cloud.ledger.shots == sum(each.shots for each in resumed.usage_.circuits)
    assert qubits_sent(cloud) == before
    model(cloud.device(4), jobs=jobs, shots=999).fit(PAIRS)
    assert qubits_sent(cloud) != before


def braket_lattice(cloud, can_pin):
    """Make the machine a line of nine qubits, of which 2 cannot be read and 8–9 is dead."""

    def stated(name, fidelity):
        return {"fidelityType": {"name": name}, "fidelity": fidelity}

    def qubit(readout):
        times = {"T1": {"value": 40, "unit": "us"}, "T2": {"value": 2e-5, "unit": "S"}}
        fidelities = [stated("READOUT", readout), stated("READOUT_ERROR_0_TO_1", 0.01)]
        return times | {"oneQubitFidelity": [*fidelities, stated("RANDOMIZED_BENCHMARKING", 0.999)]}

    def link(fidelity):
        return {"twoQubitGateFidelity": [stated("INTERLEAVED", fidelity) | {"gateName": "CZ"}]}

    pairs, machine = list(pairwise(range(1, 10))), cloud.machine
    graph = {str(a): [str(b)] for a, b in pairs}
    machine["paradigm"]["connectivity"] = {"fullyConnected": False, "connectivityGraph": graph}
    machine["standardized"] = {
        "oneQubitProperties": {str(q): qubit(0.5 if q == 2 else 0.98) for q in range(1, 10)},
        "twoQubitProperties": {f"{a}-{b}": link(0.5 if a == 8 else 0.99) for a, b in pairs},
    }
    flags = ("supportPhysicalQubits", "disabledQubitRewiringSupported")
    machine["action"]["braket.ir.openqasm.program"] |= dict.fromkeys(flags, can_pin)


@pytest.mark.parametrize("in_sets", [True, False])
def test_braket_is_held_to_the_working_qubits(new_cloud, tmp_path, in_sets):
    cloud, jobs = new_cloud("iqm"), Jobs(cache=tmp_path)
    braket_lattice(cloud, can_pin=True)
    if not in_sets:
        del cloud.machine["action"]["braket.ir.openqasm.program_set"]
    calibration = adapter_for(cloud.device()).calibration()
    assert calibration.qubits[1] == pytest.approx(Qubit(0.02, 0, 40e-6, 20e-6, 0.001))
    assert calibration.links[1, 2] == pytest.approx(Coupler(0.01))

    cloud.ledger.hook = once("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        model(cloud.device(6), jobs=jobs).fit(GRAPH)
    assert_right(model(device := cloud.device(6), jobs=jobs).fit(GRAPH))
    assert cloud.ledger.shots == 27_000
    pairs = re.findall(r"cnot \$(\d), \$(\d)", "".join(cloud.ledger.paid))
    assert {tuple(sorted(map(int, pair))) for pair in pairs} == set(pairwise(range(3, 9)))
    assert not device._run_kwargs


def test_braket_chooses_the_qubits_where_it_must(new_cloud, tmp_path):
    cloud = new_cloud("iqm")
    braket_lattice(cloud, can_pin=False)
    with pytest.raises(ShotError):
        model(cloud.device(6), jobs=Jobs(max_shots=9000, cache=tmp_path)).fit(GRAPH)
    # A qubit's death does not stop such a fit, since its circuits are not bound to that qubit.
    qubits = cloud.machine["standardized"]["oneQubitProperties"]
    qubits["5"] = qubits["2"]
    assert_right(model(cloud.device(6), jobs=Jobs(cache=tmp_path)).fit(GRAPH))
    assert cloud.ledger.shots == 27_000
    pairs = re.findall(r"cnot q\[(\d)\], q\[(\d)\]", "".join(cloud.ledger.paid))
    assert nx.is_isomorphic(nx.Graph(pairs), nx.path_graph(6))


def test_iqm_is_held_to_the_working_qubits(new_cloud):
    cloud = new_cloud("iqm.direct")
    for name, errors in {"QB1": (0.01, 0.03), "QB2": (0.5, 0.5)}.items():
        for kind, error in zip(("error_0_to_1", "error_1_to_0"), errors, strict=True):
            cloud.metrics[f"metrics.ssro.measure.only.{name}.{kind}"] = error
    cloud.metrics |= {
        "characterization.model.QB1.t1_time": 40e-6,
        "characterization.model.QB1.t2_time": 20e-6,
        "metrics.irb.cz.only.QB1__QB3.fidelity": 0.4,
        "gates.cz.only.QB1__QB3.duration": 60e-9,
    }
    device = cloud.device(7)
    assert ChipDevice(backend=device).noise.calibration.qubits[0] == pytest.approx(
        Qubit(0.02, 0.02, 40e-6, 20e-6)
    )
    fitted = model(device, jobs=Jobs(batch_size=50), phase_qubits=1)
    with pytest.warns(ClusteringWarning, match="1 power"):
        assert fitted.fit(GRAPH).labels_.tolist() == GROUPS
    steps = [step for job in cloud.ledger.accepted for each in job.circuits for step in each]
    loci = {frozenset(step["locus"]) for step in steps}
    assert loci.isdisjoint([frozenset(["QB2"]), frozenset(["QB1", "QB3"])])


def test_an_iqm_server_without_a_calibration_costs_a_warning(new_cloud):
    cloud = new_cloud("iqm.direct")
    cloud.metrics = None
    with pytest.warns(RuntimeWarning, match="gave no calibration"):
        assert len(adapter_for(cloud.device(4)).links()) == 6


@pytest.mark.parametrize("kind", ["ibm", "iqm", "ionq.qpu", "iqm.direct"])
def test_extrapolation_is_refused_before_a_job_is_sent(new_cloud, kind):
    cloud = new_cloud(kind)
    ways = qp.noise.fold_global, qp.noise.richardson_extrapolate
    with pytest.raises(DeviceError, match="mitigate_with_zne"):
        model(qp.noise.mitigate_with_zne(cloud.device(), [1, 3], *ways)).fit(PAIRS)
    assert not cloud.ledger.accepted


def test_qiskit_can_score_the_experiments_layout(fakes):
    ends, chip = np.array(nx.wheel_graph(5).edges), calibration_of(fake_backend("Fez")).graph()
    route = one_hot.by_qiskit(ends, 5, chip, "Fez")
    assert all(chip.has_edge(*pair) for pair in route.links())
    assert route.qubits != one_hot.by_links(ends, 5, chip).qubits
