"""A layout avoids what is dead, and a resumed fit keeps the one that it has paid for."""

import json
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import QuantumSpectralClustering, ShotError
from qspec.backends import Jobs, _layouts, _one_hot
from qspec.backends._layouts import Layout
from qspec.backends.chip import ChipDevice
from qspec.backends.compiler import former_route, lower_one_hot
from qspec.backends.providers import Adapter, Calibration, Coupler, Qubit, _cache
from qspec.backends.providers._store import Store
from qspec.circuits import OneHotEvolution
from qspec.graph import Laplacian

FIXTURE = Path(__file__).with_name("layout_fixture")
GRAPH, SIDES = nx.barbell_graph(3, 0), [0, 0, 0, 1, 1, 1]
RING = list(nx.cycle_graph(14).edges)


class Machine(qp.devices.Device):
    """A billed device. As with a real one, the hour's calibration is no part of its identity."""

    def execute(self, circuits, execution_config=None):
        USED.update(*(tape.wires for tape in circuits))
        return ChipDevice(backend=Calibration.of(RING), seed=0).execute(circuits)


USED = set()


@pytest.fixture
def readouts(monkeypatch):
    """The readout errors that the machine states. At first its lower qubits are the better."""
    errors = {qubit: 0.01 if qubit < 6 else 0.05 for qubit in range(14)}

    def calibration(adapter):
        return Calibration.of(RING, {q: {"readout_error": error} for q, error in errors.items()})

    monkeypatch.setattr(Adapter, "calibration", calibration)
    return errors


def fit(device=None, shots=1000, **jobs):
    USED.clear()
    settings = {"device": device or Machine(), "shots": shots, "jobs": Jobs(**jobs)}
    return QuantumSpectralClustering(2, node_encoding="one_hot", **settings).fit(GRAPH)


def cut_short(device=None, **jobs):
    with pytest.raises(ShotError):
        fit(device, max_shots=9000, **jobs)
    return set(USED)


@pytest.mark.parametrize("on_disk", [True, False])
def test_a_resumed_fit_keeps_its_layout_and_a_new_one_moves(readouts, tmp_path, on_disk):
    same = {"cache": tmp_path} if on_disk else {"device": Machine()}
    assert cut_short(**same) == set(range(6))
    readouts |= dict.fromkeys(range(6), 0.2)
    fit(shots=999, **same)
    assert USED.isdisjoint(range(6))
    resumed = fit(**same)
    assert (resumed.usage_.total_shots, USED) == (18_000, set(range(6)))
    assert resumed.labels_.tolist() == SIDES


def test_a_layout_on_which_nothing_was_paid_for_is_not_kept(readouts, tmp_path):
    with pytest.raises(ShotError):
        fit(cache=tmp_path, max_shots=0)
    readouts[2] = 0.5
    assert fit(cache=tmp_path).labels_.tolist() == SIDES
    assert 2 not in USED


def test_a_part_that_has_died_is_sent_nothing_and_its_results_still_serve(readouts, tmp_path):
    fit(cache=tmp_path / "whole")
    cut_short(cache=tmp_path / "half")
    readouts[2] = 0.5
    assert fit(cache=tmp_path / "whole", max_shots=0).labels_.tolist() == SIDES
    with pytest.raises(DeviceError, match="the qubit 2, which is now dead"):
        fit(cache=tmp_path / "half")
    assert not USED


def test_a_damaged_layout_is_found_again_while_the_calibration_stands(readouts, tmp_path):
    fit(cache=tmp_path)
    (path,) = tmp_path.glob("v2/layouts/*.json")
    path.write_text("{")
    assert fit(cache=tmp_path, max_shots=0).labels_.tolist() == SIDES
    assert json.loads(path.read_text())["version"] == 2


def test_the_cache_of_a_release_that_kept_no_layout_serves(readouts, tmp_path):
    def former(calibration, block):
        return Layout(former_route(block.terms.ends, 6, nx.Graph(RING)), is_former=True)

    with patch.object(_one_hot, "new_layout", former), patch.object(Store, "keep_layout"):
        used = cut_short(cache=tmp_path)
    assert not list(tmp_path.glob("v2/layouts"))
    assert (fit(cache=tmp_path).usage_.total_shots, USED) == (18_000, used)
    with patch.object(_layouts, "former_route", side_effect=AssertionError):
        assert fit(cache=tmp_path).usage_.total_shots == 0


def test_the_former_circuits_are_those_that_the_release_made():
    stored = json.loads((FIXTURE / "former-circuit.json").read_text())
    laplacian = Laplacian.from_affinity(np.array(stored["weights"]), normalized=True)
    block = OneHotEvolution(laplacian, 2, range(laplacian.n_nodes))
    route = former_route(block.terms.ends, laplacian.n_nodes, nx.Graph(stored["links"]))
    gates, _ = lower_one_hot(block, route, route.qubits)
    assert [[name, list(wires)] for name, wires, _ in gates] == [g[:2] for g in stored["gates"]]
    angles = ([gate[2] or 0 for gate in each] for each in (gates, stored["gates"]))
    np.testing.assert_allclose(*angles, atol=1e-12)


def test_a_stored_layout_opens_whole():
    record = _cache.ResultCache(FIXTURE).read_layout("triangle")
    layout = Layout.from_record(record)
    assert layout.parts == [("QB1",), (7,), ((0, 1),), ("QB1", 7), ("QB1", (0, 1)), (7, "QB1")]
    assert layout.record() == record


def test_missing_figures_are_the_medians_of_the_working_parts():
    qubits = {0: {"t1": 1e-4}, 1: {"t1": 3e-4}, 2: {"t1": 1e-8}, 3: {"t1": None, "t2": np.nan}}
    links = {(1, 0): {"error": 0.01}, (1, 2): {"error": 1}}
    calibration = Calibration.of([(0, 1), (1, 0), (1, 2), (1, 3)], qubits, links)
    assert calibration.qubits[3] == pytest.approx(Qubit(t1=2e-4))
    assert calibration.links == {(0, 1): Coupler(0.01), (1, 2): Coupler(1), (1, 3): Coupler(0.01)}
    assert calibration.working_links == [(0, 1), (1, 3)]


@pytest.mark.parametrize("figure", [{"readout_error": 0.3}, {"error": 1}, {"t1": 0}, {"t2": 1e-7}])
def test_a_dead_qubit_has_no_working_link(figure):
    assert Calibration.of([(0, 1), (1, 2)], {0: figure}).working_links == [(1, 2)]


def zne(device):
    return qp.noise.mitigate_with_zne(
        device, [1, 3], qp.noise.fold_global, qp.noise.richardson_extrapolate
    )


@pytest.mark.parametrize("method", ["fit", "dry_run"])
@pytest.mark.parametrize("encoding", ["binary", "one_hot"])
def test_extrapolating_counts_is_refused_by_name_before_any_shot(encoding, method):
    device = qp.transforms.merge_rotations(zne(qp.device("default.mixed")))
    settings = {"node_encoding": encoding, "evolution": "trotter", "shots": 100}
    model = QuantumSpectralClustering(2, device=device, **settings)
    with device.tracker as tracker, pytest.raises(DeviceError, match="mitigate_with_zne"):
        getattr(model, method)(nx.Graph([(0, 1), (2, 3)]))
    assert not tracker.totals
