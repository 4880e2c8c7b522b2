"""The circuit in closed form, from as much of the spectrum as a tape needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, MeasurementProcess

from qspec._arrays import Floats
from qspec._limits import TRUNCATION_TOLERANCE, most_pairs
from qspec._warn import warn
from qspec.backends.simulation._plan import Plan, register_of, terms
from qspec.backends.simulation._simulation import EigenSimulation
from qspec.backends.simulation.eigensolver import (
    TIGHT,
    Eigenpairs,
    enough_eigenpairs,
    lowest_eigenpairs,
    quick_eigenpairs,
    quick_eigenvalues,
    quick_error,
)
from qspec.circuits import (
    Angles,
    DrawsMP,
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
# Up to here it costs about as much as a trial does anyway.
_MAX_WHOLE_ON_TRIAL = 1024
# A count below this says that no eigenvalue lies under the threshold.
_NO_WEIGHT = 1e-12
# The relative residual that is enough under a smooth filter, on trial, or on a large graph.
_LOOSE_TOLERANCE = 1e-4
# A filter's edge is smooth if it is wider than this share of its threshold.
_SMOOTH_SHARE = 1e-3
# A taper reads an eigenvalue at most so many standard deviations from its place.
_REACH = 6
# Single precision will do if its error is this many times smaller than a filter's edge. For a
# histogram, the same goes for its first eigenvalue, or else for its blur.
_EDGE_MARGIN, _VALUE_MARGIN, _BLUR_MARGIN = 300, 100, 10
# Past so many eigenpairs for each that passes, and so many more, the bound falls too slowly.
_PAIRS_PER_PASSED, _SPARE_PAIRS = 4, 32

_is_on_trial = ContextVar("is_on_trial", default=False)


@contextmanager
def on_trial() -> Iterator[None]:
    """Spare circuits that only prepare a choice the whole spectrum. They keep their bound.

    A filter that reaches into a dense band would need it, and such a trial seldom wins.
    """
    token = _is_on_trial.set(True)
    try:
        yield
    finally:
        _is_on_trial.reset(token)


@dataclass(frozen=True)
class ClosedForm(EigenSimulation):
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

    def truncation_bound(self, cut: int) -> float:
        """Bound the error of the weight below the cut, as a share of that weight."""
        return float(self.left_out(np.array([cut]))[0] / max(self.trace(cut), _NO_WEIGHT))

    def amplify(self, weight: float, schedule: Sequence[Angles]) -> float:
        start = np.sqrt([1 - weight, weight])
        state = start.astype(complex)
        for oracle, reflection in schedule:
            state[1] *= np.exp(1j * oracle)
            state += np.expm1(1j * reflection) * (start @ state) * start
        return float(abs(state[1]) ** 2)

    def count(self, weight: float, counting_qubits: int) -> Floats:
        phase = np.arcsin(np.sqrt(min(weight, 1))) / np.pi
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
    histograms = [each.settings for each in measurements if isinstance(each, PhaseHistogramMP)]
    if plan.grid.order:
        if not histograms and (form := _quick_cut(plan, cut)):
            return form
        if len(histograms) == len(measurements) and (form := _quick_histograms(plan, histograms)):
            return form
    for each in histograms:
        _resolve_histogram(plan, each["lowest"] or n_nodes, each["up_to"], each["sharp"])
    # The eigensolver returns all that it has found so far.
    return _resolve_cut(plan, cut) if cut else _with_pairs(plan, 1, accurate=0)


def _quick_cut(plan: Plan, cut: int) -> ClosedForm | None:
    """Serve a cut in single precision, if the filter's edge is too wide to show its errors."""
    if not 0 < cut < plan.grid.size:
        return None
    edge, most = float(plan.grid.edges(cut)), most_pairs(plan.laplacian.n_nodes)
    if _blurred(plan, edge, 1) - edge < _EDGE_MARGIN * quick_error(_blurred(plan, edge, _REACH)):
        return None

    def is_enough(found: Eigenpairs) -> bool:
        return int(np.count_nonzero(found.values)) >= most or _is_settled(plan, cut, found)

    if (pairs := quick_eigenpairs(plan.laplacian, is_enough)) is None:
        return None
    # The solver may overshoot the limit in its last step, and those pairs serve as well.
    if np.count_nonzero(pairs.values) >= most and not _is_settled(plan, cut, pairs):
        return None
    return _accepted(ClosedForm(plan, pairs), cut)


def _quick_histograms(plan: Plan, histograms: list[dict[str, Any]]) -> ClosedForm | None:
    """Serve histograms in single precision, if they ask for rough values and nothing is marked."""
    n_nodes = plan.laplacian.n_nodes
    lowest = max((each["lowest"] or n_nodes for each in histograms), default=n_nodes)
    is_rough = all(each["sharp"] == 0 and each["up_to"] == 1 for each in histograms)
    if plan.cut or not is_rough or lowest > min(most_pairs(n_nodes), n_nodes):
        return None
    if (pairs := quick_eigenvalues(plan.laplacian, lowest)) is None:
        return None
    first = pairs.values[pairs.values > 0].min(initial=np.inf)
    unseen = max(first / _VALUE_MARGIN, _blurred(plan, 0, 1) / _BLUR_MARGIN)
    return ClosedForm(plan, pairs) if quick_error(0) <= unseen else None


def _blurred(plan: Plan, value: float, deviations: float) -> float:
    """Return the eigenvalue that many of the taper's standard deviations above the value."""
    grid = plan.grid
    if not grid.order:
        return value
    return float(grid.values(grid.positions(value) + deviations * grid.spread))


def _highest_cut(plan: Plan, measurement: MeasurementProcess) -> int:
    """Return the highest reading up to which the measurement tells eigenvectors apart."""
    size = 2**plan.phase_qubits
    match measurement:
        case MarkedStateMP() | OverlapMP() | NodesMP():
            return measurement.cut
        case PairsMP():
            return 1
        case PhaseHistogramMP() | DrawsMP():
            return 0
        case ExpectationMP():
            parts = terms(plan, measurement.obs)
            return max(cut % size for term in parts for cut in (term.start, term.stop))
    return size if register_of(plan, measurement.wires) == plan.registers.phase else 0


def _resolve_histogram(plan: Plan, lowest: int, up_to: float, sharp: int | None) -> None:
    if up_to < 1:
        reach = _blurred(plan, up_to, _REACH)
        pairs = _enough(plan, lambda had: had.floor > reach or len(had.values) >= lowest, lowest)
        lowest, sharp = min(len(pairs.values), lowest), None
    _with_pairs(plan, lowest, sharp)


def _resolve_cut(plan: Plan, cut: int) -> ClosedForm:
    """Extend the eigenpairs until those left out put next to no weight below the cut."""
    laplacian = plan.laplacian
    if cut == plan.grid.size:
        return _with_pairs(plan, laplacian.n_nodes)
    pairs = _enough(plan, partial(_is_settled, plan, cut), laplacian.n_nodes)
    chances = _accepted(ClosedForm(plan, pairs), cut).chances(cut)
    count, edge = int(np.count_nonzero(chances > TRUNCATION_TOLERANCE)), float(plan.grid.edges(cut))
    is_smooth = _blurred(plan, edge, 1) - edge > _SMOOTH_SHARE * edge
    tolerance = _LOOSE_TOLERANCE if is_smooth else _tolerance(plan)
    return ClosedForm(plan, lowest_eigenpairs(laplacian, count, tolerance=tolerance))


def _enough(plan: Plan, is_enough: Callable[[Eigenpairs], bool], most: int) -> Eigenpairs:
    if (pairs := enough_eigenpairs(plan.laplacian, is_enough, min(most, _limit(plan)))) is None:
        raise _too_many(plan)
    return pairs


def _with_pairs(plan: Plan, count: int, accurate: int | None = None) -> ClosedForm:
    if (count := min(count, plan.laplacian.n_nodes)) > _limit(plan):
        raise _too_many(plan)
    pairs = lowest_eigenpairs(plan.laplacian, count, accurate, tolerance=_tolerance(plan))
    return ClosedForm(plan, pairs)


def _limit(plan: Plan) -> int:
    n_nodes = plan.laplacian.n_nodes
    return most_pairs(n_nodes) if n_nodes > MAX_WHOLE_NODES else n_nodes


def _tolerance(plan: Plan) -> float:
    is_loose = plan.laplacian.n_nodes > MAX_WHOLE_NODES or _is_on_trial.get()
    return _LOOSE_TOLERANCE if is_loose else TIGHT


def _too_many(plan: Plan) -> DeviceError:
    return DeviceError(
        f"This circuit tells more than {_limit(plan):,} eigenvalues apart, the most that "
        f"qspec.spectral computes for {plan.laplacian.n_nodes:,} nodes. Ask for fewer clusters or "
        "a lower threshold, or measure phase_histogram(wires, lowest=...)."
    )


def _is_settled(plan: Plan, cut: int, pairs: Eigenpairs) -> bool:
    """Say whether the eigenpairs are enough for the cut, or more would be futile."""
    if not len(pairs.values):
        return False
    form = ClosedForm(plan, pairs)
    many = _PAIRS_PER_PASSED * form.trace(cut) + _SPARE_PAIRS
    has_many = len(pairs.values) >= min(many, most_pairs(plan.laplacian.n_nodes))
    is_futile = has_many and pairs.floor > plan.grid.edges(cut)
    return bool(is_futile) or form.truncation_bound(cut) <= TRUNCATION_TOLERANCE


def _accepted(form: ClosedForm, cut: int) -> ClosedForm:
    """Make up for eigenpairs that are not enough, or else warn of them."""
    plan, bound = form.plan, form.truncation_bound(cut)
    if bound <= TRUNCATION_TOLERANCE:
        return form
    if plan.laplacian.n_nodes <= (_MAX_WHOLE_ON_TRIAL if _is_on_trial.get() else MAX_WHOLE_NODES):
        return _with_pairs(plan, plan.laplacian.n_nodes)
    remedy = "Each further phase qubit at least halves that bound."
    if plan.grid.order:
        remedy = "Ask for fewer clusters, a lower threshold or more phase qubits."
    warn(
        f"With {plan.phase_qubits} phase qubits, the eigenvectors that qspec.spectral "
        f"left out may add up to {bound:.2g} times the weight that it kept. {remedy}"
    )
    return form
