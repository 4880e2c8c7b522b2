"""The circuit in closed form, from as much of the spectrum as a tape needs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, MeasurementProcess

from qspec._arrays import Floats
from qspec._errors import ClusteringWarning
from qspec._limits import MAX_CLUSTERS, TRUNCATION_TOLERANCE
from qspec.backends.simulation._plan import Plan, register_of, terms
from qspec.backends.simulation.eigensolver import Eigenpairs, lowest_eigenpairs
from qspec.circuits import (
    Angles,
    MarkedStateMP,
    NodesMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    reading_probability,
)

# Up to here the whole spectrum costs no more than a part of it.
ALWAYS_WHOLE_NODES = 512
# Up to here it is affordable, and taken when the phase register is so coarse that every
# eigenvector leaks. That covers every circuit that a state vector can hold.
MAX_WHOLE_NODES = 4096
COARSE_PHASE_QUBITS = 20
_MAX_VECTOR_ENTRIES = 2**28
# A count below this says that no eigenvalue lies under the threshold.
_NO_WEIGHT = 1e-12


@dataclass(frozen=True)
class ClosedForm:
    """A simulation by formulas, on the eigenpairs that it is given."""

    plan: Plan
    pairs: Eigenpairs

    def below(self, cuts: NDArray[np.int64]) -> Floats:
        values, inverse = np.unique(self.pairs.values, return_inverse=True)
        return self.plan.dial.below(values, cuts)[inverse]

    def left_out(self, cuts: NDArray[np.int64]) -> Floats:
        laplacian = self.plan.laplacian
        missing = laplacian.n_nodes - len(self.pairs.values)
        if not missing:
            return np.zeros(len(cuts))
        return missing * self.plan.dial.leak(self.pairs.floor, laplacian._ceiling, cuts)

    def amplify(self, weight: float, schedule: Sequence[Angles]) -> float:
        start = np.sqrt([1 - weight, weight])
        state = start.astype(complex)
        for oracle, reflection in schedule:
            state[1] *= np.exp(1j * oracle)
            state += np.expm1(1j * reflection) * (start @ state) * start
        return float(min(abs(state[1]) ** 2, 1))

    def count(self, weight: float, counting_qubits: int) -> Floats:
        phase = np.arcsin(np.sqrt(weight)) / np.pi
        chances = reading_probability(phase, np.arange(2**counting_qubits), counting_qubits)
        # The Grover step turns by +θ and by −θ, with equal weight.
        return (chances + np.roll(chances[::-1], 1)) / 2


def closed_form(plan: Plan, measurements: Sequence[MeasurementProcess]) -> ClosedForm:
    """Return a simulation with enough eigenpairs for the measurements."""
    n_nodes = plan.laplacian.n_nodes
    coarse = plan.phase_qubits <= COARSE_PHASE_QUBITS
    if n_nodes <= (MAX_WHOLE_NODES if coarse else ALWAYS_WHOLE_NODES):
        return _with_pairs(plan, n_nodes)
    for measurement in measurements:
        if isinstance(measurement, PhaseHistogramMP):
            settings = measurement.settings
            _resolve_histogram(plan, settings["lowest"], settings["up_to"], settings["sharp"])
    cut = max([plan.cut, *(_highest_cut(plan, each) for each in measurements)])
    # The eigensolver returns all that it has found so far.
    return _resolve_cut(plan, cut) if cut else _with_pairs(plan, 1, accurate=0)


def _highest_cut(plan: Plan, measurement: MeasurementProcess) -> int:
    """Return the highest reading up to which the measurement tells eigenvectors apart."""
    size = 2**plan.phase_qubits
    match measurement:
        case MarkedStateMP() | OverlapMP() | NodesMP():
            return measurement.cut
        case PairsMP():
            return 1
        case PhaseHistogramMP():
            return 0
        case ExpectationMP():
            parts = terms(plan, measurement.obs)
            return max(cut % size for term in parts for cut in (term.start, term.stop))
    return size if register_of(plan, measurement.wires) == plan.registers.phase else 0


def _with_pairs(plan: Plan, count: int, accurate: int | None = None) -> ClosedForm:
    n_nodes = plan.laplacian.n_nodes
    if n_nodes > MAX_WHOLE_NODES and count > _most_pairs(n_nodes):
        raise DeviceError(
            f"This circuit tells more than {_most_pairs(n_nodes):,} eigenvalues apart, the most "
            f"that qspec.spectral computes for {n_nodes:,} nodes. Ask for fewer clusters or a "
            "lower threshold, or measure phase_histogram(wires, lowest=...)."
        )
    count = min(count, n_nodes)
    accurate = count if accurate is None else min(accurate, count)
    return ClosedForm(plan, lowest_eigenpairs(plan.laplacian, count, accurate))


def _most_pairs(n_nodes: int) -> int:
    return min(MAX_CLUSTERS + 24, _MAX_VECTOR_ENTRIES // n_nodes)


def _more(plan: Plan, form: ClosedForm) -> int:
    have, most = len(form.pairs.values), _most_pairs(plan.laplacian.n_nodes)
    return max(have + 1, min(max(2 * have, 8), most))


def _resolve_histogram(plan: Plan, lowest: int | None, up_to: float, sharp: int | None) -> None:
    lowest = min(lowest or plan.laplacian.n_nodes, plan.laplacian.n_nodes)
    if up_to == 1:
        _with_pairs(plan, lowest, sharp)
        return
    form = _with_pairs(plan, 1)
    # A taper reads eigenvalues a little above the limit below it too.
    up_to += 6 * plan.dial.spread / plan.dial.size
    while form.pairs.floor <= up_to and len(form.pairs.values) < lowest:
        form = _with_pairs(plan, min(_more(plan, form), lowest))


def _resolve_cut(plan: Plan, cut: int) -> ClosedForm:
    """Extend the eigenpairs until those left out put next to no weight below the cut."""
    n_nodes, cuts, phase = plan.laplacian.n_nodes, np.array([cut]), plan.dial.edges(cut)
    form = _with_pairs(plan, n_nodes) if cut == plan.dial.size else _with_pairs(plan, 1, accurate=0)
    while True:
        count, share = len(form.pairs.values), form.below(cuts).sum()
        left_out = form.left_out(cuts)[0] / max(share, _NO_WEIGHT)
        if left_out <= TRUNCATION_TOLERANCE:
            break
        # Far above the cut, more eigenpairs lower the bound too slowly to be worth their cost.
        futile = form.pairs.floor > phase and count >= min(4 * share + 32, _most_pairs(n_nodes))
        if futile and n_nodes > MAX_WHOLE_NODES:
            warnings.warn(
                f"With {plan.phase_qubits} phase qubits, the eigenvectors that qspec.spectral "
                f"left out may add up to {left_out:.2g} times the weight that it kept. Each "
                "further phase qubit at least halves that bound.",
                ClusteringWarning,
                stacklevel=2,
            )
            break
        form = _with_pairs(plan, n_nodes if futile else _more(plan, form), accurate=0)
    weighty = int(np.count_nonzero(form.below(cuts) > TRUNCATION_TOLERANCE))
    return ClosedForm(plan, lowest_eigenpairs(plan.laplacian, weighty, weighty))
