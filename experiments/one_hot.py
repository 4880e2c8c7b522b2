"""What a qubit for each node recovers on the calibration of each qubit of IBM's machines.

The device is qspec.chip on the figures of Qiskit's fake backends, so this needs the qiskit extra.
Each trial shuffles the nodes, which gives another layout, and has its own shots. The tables are:

- fits: each case beside its control, the same fit with only the first power of U, which does
  little more than read the edges back;
- remedies: what noise does to the club's third power, with other layouts, gates and options;
- simulation: the error of qspec.chip against the exact simulation of its noise.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple
from unittest.mock import patch

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from _chip import calibration, exact_slopes, fake_backend
from _datasets import blobs
from _harness import Experiment, argument_parser, grid
from noise import bridged
from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.backends import _layouts
from qspec.backends._one_hot import wired_for
from qspec.backends.chip import ChipDevice
from qspec.backends.chip._cumulants import linear_response
from qspec.backends.chip._device import spelt, split
from qspec.backends.chip._noise import Channels
from qspec.backends.compiler import Route, find_route, former_route
from qspec.backends.providers import adapter_for
from qspec.circuits import OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian

TABLES = ("fits", "remedies", "simulation")
FEWEST_DIGITS = 16


class Case(NamedTuple):
    # An ARI below this is a wrong result.
    target: float
    sample_size: int | None = None


CASES = {"karate": Case(0.77), "digits": Case(0.85), "blobs": Case(0.85, sample_size=64)}


def case_of(name: str) -> Case:
    """Return the case of a name, which may end in a size, as "digits-100" does."""
    return CASES[name.partition("-")[0]]


def load(name: str, trial: int) -> tuple[Any, NDArray]:
    """Return a graph or points, and their true groups, in the trial's order."""
    kind, _, size = name.partition("-")
    if kind == "karate":
        club = nx.karate_club_graph()
        data, truth = nx.to_numpy_array(club), [side for _, side in club.nodes(data="club")]
    elif kind == "digits":
        data, truth = (each[: int(size)] for each in load_digits(n_class=4, return_X_y=True))
    elif kind == "blobs":
        data, truth = blobs()
    else:
        data, truth = bridged(kind.removesuffix("s"), int(size), shuffle=False)
    order = np.random.default_rng(trial).permutation(len(data)) if trial else np.arange(len(data))
    is_graph = kind not in ("digits", "blobs")
    return nx.Graph(data[np.ix_(order, order)]) if is_graph else data[order], np.take(truth, order)


def by_links(ends: NDArray, n_nodes: int, chip: nx.Graph) -> Route:
    """Route on the working parts as if they were all alike."""
    return find_route(ends, n_nodes, nx.Graph(list(chip.edges)))


def by_qiskit(ends: NDArray, n_nodes: int, chip: nx.Graph, machine: str) -> Route:
    """Take that route, and move it to where Qiskit's scoring of the calibration likes it best."""
    from qiskit import QuantumCircuit
    from qiskit.transpiler.passes import VF2Layout

    route, circuit = by_links(ends, n_nodes, chip), QuantumCircuit(n_nodes)
    for pair in list(route.links()) * 3:
        circuit.cz(*map(route.qubits.index, pair))
    circuit.measure_all()
    search = VF2Layout(target=fake_backend(machine).target, seed=0, max_trials=0)
    search(circuit)
    return replace(route, qubits=tuple(search.property_set["layout"][q] for q in circuit.qubits))


# The options of the device for each variant. `routed` makes those of the layout and the gates.
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "twirling": {"twirling": True},
    "decoupling": {"decoupling": True},
    "detuning": {"detuning": 10e3},
    "detuning, decoupling": {"detuning": 10e3, "decoupling": True},
    "errors × 2": {"scale": 2},
    "layout by links": {},
    "layout by Qiskit": {},
    "plain gates": {},
    "compact layout, plain gates": {},
}


@contextmanager
def routed(variant: str, machine: str) -> Iterator[None]:
    def compact(ends: NDArray, n_nodes: int, chip: nx.Graph) -> Route | None:
        return former_route(ends, n_nodes, nx.Graph(list(chip.edges)))

    others = {
        "layout by links": by_links,
        "layout by Qiskit": lambda *problem: by_qiskit(*problem, machine),
        "plain gates": lambda *problem: replace(find_route(*problem), partial_swaps=False),
        "compact layout, plain gates": compact,
    }
    if variant not in others:
        yield
        return
    _layouts._best_route.cache_clear()
    with patch.object(_layouts, "find_route", others[variant]):
        yield
    _layouts._best_route.cache_clear()


def measure(
    name: str, machine: str, trial: int, variant: str, shots: int, seed: int
) -> dict[str, Any]:
    data, truth = load(name, trial)
    chip_seed, search_seed = np.random.default_rng([seed, trial]).integers(2**31, size=2).tolist()
    options = VARIANTS.get(variant, {})
    device = ChipDevice(backend=calibration(machine), seed=chip_seed, **options)
    model = QuantumSpectralClustering(
        len(set(truth)),
        node_encoding="one_hot",
        phase_qubits=1 if variant == "control" else None,
        sample_size=case_of(name).sample_size,
        device=device,
        shots=shots,
        random_state=search_seed,
    )
    with routed(variant, machine), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        try:
            ari = adjusted_rand_score(truth, model.fit(data).labels_)
            warned = any(warning.category is ClusteringWarning for warning in caught)
            powers = model.fitted_.circuit.n_powers
        except DeviceError:
            ari, powers, warned = 0.0, 0, True
    usage = model.usage_
    return {
        "ari": ari,
        "warned": warned,
        "powers": powers,
        "shots": usage.total_shots,
        "gates": usage.circuits[0].two_qubit_gates,
    }


def summarize(trials: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows, kind = [], itemgetter("name", "machine", "variant")
    for (name, machine, variant), group in groupby(sorted(trials, key=kind), kind):
        same = list(group)
        scores, powers = ([trial[key] for trial in same] for key in ("ari", "powers"))
        wrong = [trial for trial in same if trial["ari"] < case_of(name).target]
        rows.append(
            {
                "data": name,
                "machine": machine,
                "variant": variant,
                "CZs a step": int(np.median([trial["gates"] for trial in same])),
                "powers": f"{min(powers)}-{max(powers)}",
                "most shots": max(trial["shots"] for trial in same),
                "mean ARI": float(np.mean(scores)),
                "least ARI": min(scores),
                "on target": f"{len(same) - len(wrong)}/{len(same)}",
                "warned": sum(trial["warned"] for trial in same),
                "wrong in silence": sum(not trial["warned"] for trial in wrong),
            }
        )
    return rows


def channels_of(device: ChipDevice, graph: nx.Graph, power: int) -> Channels:
    """Return the noisy circuit of one power of U."""
    laplacian = Laplacian.from_affinity(nx.to_numpy_array(graph), normalized=True)
    circuit = OneHotCircuit(OneHotEvolution(laplacian, power, range(len(graph))), {0: np.pi / 2})
    with wired_for(adapter_for(device), [circuit], shots=1, compiled=True) as (tape,):
        return device.noise.channels(spelt(split(tape)[1]), tape.measurements[0].wires.labels)


def damage(machine: str, trial: int, variant: str) -> list[float]:
    """Return the signal left in the club's third power, and the error once that is divided out."""
    club, chip = load("karate", trial)[0], calibration(machine)
    with routed(variant, machine):
        noisy, ideal = (
            linear_response(channels_of(ChipDevice(backend=chip, **each), club, 3)).slopes @ [1, 1j]
            for each in (VARIANTS[variant], {"scale": 0})
        )
    # The fit undoes this factor's phase as well as its size.
    factor = np.vdot(ideal, noisy) / np.vdot(ideal, ideal)
    return [abs(factor), np.linalg.norm(noisy / factor - ideal) / np.linalg.norm(ideal)]


def remedy(machine: str, variant: str, trials: int) -> dict[str, Any]:
    means = np.mean([damage(machine, trial, variant) for trial in range(trials)], axis=0)
    return dict(zip(["signal left", "distortion"], means.tolist(), strict=True))


def simulation_error(name: str, machine: str, power: int, scale: float) -> dict[str, Any]:
    """Return how far a power lies from the exact one before any correction, as a share of that."""
    noisy, clean = (
        channels_of(ChipDevice(backend=calibration(machine), scale=each), load(name, 1)[0], power)
        for each in (scale, 0)
    )
    exact = exact_slopes(noisy)
    simulated, ideal = (linear_response(each).slopes for each in (noisy, clean))
    size = np.linalg.norm(exact)
    return {
        "signal left": float(size / np.linalg.norm(ideal)),
        "error": float(np.linalg.norm(simulated - exact) / size),
        "error of no noise": float(np.linalg.norm(ideal - exact) / size),
    }


def main() -> None:
    parser = argument_parser(__doc__, device=ChipDevice.name)
    add = parser.add_argument
    add("--tables", nargs="+", choices=TABLES, default=TABLES)
    add("--data", nargs="+", choices=CASES, default=list(CASES))
    add("--digits", type=int, nargs="+", default=[100], help="how many of the digits are taken")
    add("--machines", nargs="+", default=["Marrakesh", "Fez"], help="as in FakeNAME")
    fits = ["default", "control"]
    add("--variants", nargs="+", choices=[*VARIANTS, "control"], default=fits, help="of the fits")
    add("--trials", type=int, default=10)
    add("--shots", type=int, default=1000)
    options = parser.parse_args()
    if options.device != ChipDevice.name:
        parser.error(
            f"this experiment has its own device, {ChipDevice.name}; got {options.device}."
        )
    if find_spec("qiskit_ibm_runtime") is None:
        parser.error('this experiment needs the qiskit extra: pip install ".[qiskit]"')
    if min(options.digits) < FEWEST_DIGITS:
        parser.error(f"--digits must be at least {FEWEST_DIGITS}, so that each class has a few.")
    for machine in options.machines:
        try:
            fake_backend(machine)
        except AttributeError:
            parser.error(f"Qiskit has no backend Fake{machine}; try --machines Marrakesh.")
    experiment = Experiment.from_options(options)

    if "fits" in options.tables:
        axes = {"machine": options.machines, "trial": range(options.trials)}
        names = [name for name in options.data if name != "digits"]
        names += [f"digits-{size}" for size in options.digits if "digits" in options.data]
        cases = grid(name=names, **axes, variant=options.variants)
        trials = experiment.run(measure, cases, shots=options.shots, seed=options.seed)
        experiment.write_table(summarize(trials))
    if "remedies" in options.tables:
        cases = grid(machine=options.machines, variant=VARIANTS)
        experiment.write_table(experiment.run(remedy, cases, trials=options.trials), "remedies")
    if "simulation" in options.tables:
        names = ["wheels-8", "rings-10"]
        cases = grid(name=names, machine=options.machines, power=[3, 7], scale=[1, 4])
        experiment.write_table(experiment.run(simulation_error, cases), "simulation")


if __name__ == "__main__":
    main()
