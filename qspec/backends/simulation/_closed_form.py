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
from qspec.backends.simulation.eigensolver import (
    Eigenpairs,
    lowest_eigenpairs,
    quick_eigenpairs,
    quick_eigenvalues,
    quick_error,
)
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
# Up to here it is affordable, and taken when a flat phase register is so coarse that every
# eigenvector leaks. That covers every circuit that a state vector can hold.
MAX_WHOLE_NODES = 4096
COARSE_PHASE_QUBITS = 20
_MAX_VECTOR_ENTRIES = 2**28
# A count below this says that no eigenvalue lies under the threshold.
_NO_WEIGHT = 1e-12
# The relative residual that is enough under a smooth filter.
_SMOOTH_TOLERANCE = 1e-4
# And under any filter, on a graph so large that what is left out matters a hundred times more.
_LARGE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class ClosedForm:
    """A simulation by formulas, on the eigenpairs that it is given."""

    plan: Plan
    pairs: Eigenpairs

    def below(self, cuts: NDArray[np.int64]) -> Floats:
        values, inverse = np.unique(self.pairs.values, return_inverse=True)
        return self.plan.grid.below(values, cuts)[inverse]

    def left_out(self, cuts: NDArray[np.int64]) -> Floats:
        laplacian = self.plan.laplacian
        missing = laplacian.n_nodes - len(self.pairs.values)
        if not missing:
            return np.zeros(len(cuts))
        bound = missing * self.plan.grid.leak(self.pairs.floor, laplacian.eigenvalue_bound, cuts)
        if self.pairs.vector_errors is not None:
            # Turning a vector moves its projector by twice the angle's sine, in trace norm.
            bound += 2 * self.pairs.vector_errors @ self.below(cuts)
        return bound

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
    coarse = plan.phase_qubits <= COARSE_PHASE_QUBITS and not plan.grid.order
    if n_nodes <= (MAX_WHOLE_NODES if coarse else ALWAYS_WHOLE_NODES):
        return _with_pairs(plan, n_nodes)
    cut = max([plan.cut, *(_highest_cut(plan, each) for each in measurements)])
    if plan.grid.order and (form := _quickly(plan, measurements, cut)) is not None:
        return form
    for measurement in measurements:
        if isinstance(measurement, PhaseHistogramMP):
            settings = measurement.settings
            _resolve_histogram(plan, settings["lowest"], settings["up_to"], settings["sharp"])
    # The eigensolver returns all that it has found so far.
    return _resolve_cut(plan, cut) if cut else _with_pairs(plan, 1, accurate=0)


def _quickly(plan: Plan, measurements: Sequence[MeasurementProcess], cut: int) -> ClosedForm | None:
    """Serve a tapered circuit in single precision, if it asks for rough values or a smooth cut."""
    histograms = [each.settings for each in measurements if isinstance(each, PhaseHistogramMP)]
    pairs, most = None, most_pairs(plan.laplacian.n_nodes)
    if not histograms and 0 < cut < plan.grid.size and _hides_rounding(plan, cut):

        def is_enough(found: Eigenpairs) -> bool:
            form = ClosedForm(plan, found)
            return int(np.count_nonzero(found.values)) >= most or _is_settled(form, cut)

        pairs = quick_eigenpairs(plan.laplacian, is_enough)
        if pairs is not None and np.count_nonzero(pairs.values) < most:
            return _accepted(ClosedForm(plan, pairs), cut)
    elif not cut and histograms and len(histograms) == len(measurements):
        lowest = max(each["lowest"] or plan.laplacian.n_nodes for each in histograms)
        is_rough = all(each["sharp"] == 0 and each["up_to"] == 1 for each in histograms)
        if is_rough and lowest <= min(most, plan.laplacian.n_nodes):
            pairs = quick_eigenvalues(plan.laplacian, lowest)
        if pairs is not None:
            # Rounding blurs the lowest values, which only a coarser register than that hides.
            first = pairs.values[pairs.values > 0].min(initial=np.inf)
            if max(first / 100, _blurred(plan, 0, 1) / 10) >= quick_error(0):
                return ClosedForm(plan, pairs)
    return None


def _hides_rounding(plan: Plan, cut: int) -> bool:
    """Say whether the filter's edge is too wide to show the errors of single precision."""
    edge = float(plan.grid.edges(cut))
    return _blurred(plan, edge, 1) - edge >= 300 * quick_error(_blurred(plan, edge, 6))


def _is_smooth(plan: Plan, cut: int) -> bool:
    """Say whether the filter's edge is wider than a thousandth of its height."""
    edge = float(plan.grid.edges(cut))
    return _blurred(plan, edge, 1) - edge > edge / 1000


def _blurred(plan: Plan, value: float, deviations: float) -> float:
    """Return the eigenvalue that many of the taper's standard deviations above the value."""
    grid = plan.grid
    return (
        float(grid.values(grid.positions(value) + deviations * grid.spread))
        if grid.order
        else value
    )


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
    if n_nodes > MAX_WHOLE_NODES and count > most_pairs(n_nodes):
        raise DeviceError(
            f"This circuit tells more than {most_pairs(n_nodes):,} eigenvalues apart, the most "
            f"that qspec.spectral computes for {n_nodes:,} nodes. Ask for fewer clusters or a "
            "lower threshold, or measure phase_histogram(wires, lowest=...)."
        )
    count = min(count, n_nodes)
    accurate = count if accurate is None else min(accurate, count)
    return ClosedForm(plan, lowest_eigenpairs(plan.laplacian, count, accurate, **_precision(plan)))


def most_pairs(n_nodes: int) -> int:
    return min(MAX_CLUSTERS + 24, _MAX_VECTOR_ENTRIES // n_nodes)


def _precision(plan: Plan) -> dict[str, float]:
    return {"tolerance": _LARGE_TOLERANCE} if plan.laplacian.n_nodes > MAX_WHOLE_NODES else {}


def _more(plan: Plan, form: ClosedForm) -> int:
    have, most = len(form.pairs.values), most_pairs(plan.laplacian.n_nodes)
    return max(have + 1, min(max(2 * have, 8), most))


def _resolve_histogram(plan: Plan, lowest: int | None, up_to: float, sharp: int | None) -> None:
    lowest = min(lowest or plan.laplacian.n_nodes, plan.laplacian.n_nodes)
    if up_to == 1:
        _with_pairs(plan, lowest, sharp)
        return
    form = _with_pairs(plan, 1)
    # A taper reads eigenvalues a little above the limit below it too.
    up_to = _blurred(plan, up_to, 6)
    while form.pairs.floor <= up_to and len(form.pairs.values) < lowest:
        form = _with_pairs(plan, min(_more(plan, form), lowest))


def _resolve_cut(plan: Plan, cut: int) -> ClosedForm:
    """Extend the eigenpairs until those left out put next to no weight below the cut."""
    if cut == plan.grid.size:
        return _with_pairs(plan, plan.laplacian.n_nodes)
    form = _with_pairs(plan, 1, accurate=0)
    while not _is_settled(form, cut):
        form = _with_pairs(plan, _more(plan, form), accurate=0)
    form = _accepted(form, cut)
    weighty = int(np.count_nonzero(form.below(np.array([cut])) > TRUNCATION_TOLERANCE))
    settings = {"tolerance": _SMOOTH_TOLERANCE} if _is_smooth(plan, cut) else _precision(plan)
    return ClosedForm(plan, lowest_eigenpairs(plan.laplacian, weighty, weighty, **settings))


def _shortfall(form: ClosedForm, cut: int) -> tuple[float, float]:
    """Return the weight kept below the cut, and the bound on its error as a share of it."""
    cuts = np.array([cut])
    share = float(form.below(cuts).sum())
    return share, float(form.left_out(cuts)[0] / max(share, _NO_WEIGHT))


def _is_settled(form: ClosedForm, cut: int) -> bool:
    """Say whether the eigenpairs are enough for the cut, or more would be futile."""
    if not len(form.pairs.values):
        return False
    share, bound = _shortfall(form, cut)
    # Far above the cut, more eigenpairs lower the bound too slowly to be worth their cost.
    many = min(4 * share + 32, most_pairs(form.plan.laplacian.n_nodes))
    is_futile = form.pairs.floor > form.plan.grid.edges(cut) and len(form.pairs.values) >= many
    return bound <= TRUNCATION_TOLERANCE or bool(is_futile)


def _accepted(form: ClosedForm, cut: int) -> ClosedForm:
    """Make up for eigenpairs that are not enough, or else warn of them."""
    plan, bound = form.plan, _shortfall(form, cut)[1]
    if bound <= TRUNCATION_TOLERANCE:
        return form
    if plan.laplacian.n_nodes <= MAX_WHOLE_NODES:
        return _with_pairs(plan, plan.laplacian.n_nodes)
    remedy = "Each further phase qubit at least halves that bound."
    if plan.grid.order:
        remedy = "Ask for fewer clusters, a lower threshold or more phase qubits."
    warnings.warn(
        f"With {plan.phase_qubits} phase qubits, the eigenvectors that qspec.spectral "
        f"left out may add up to {bound:.2g} times the weight that it kept. {remedy}",
        ClusteringWarning,
        stacklevel=2,
    )
    return form
