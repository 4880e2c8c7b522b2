"""Adding ρ up from the measured powers, and judging how firm its labels are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.extmath import row_norms

from qspec._arrays import Floats, Labels
from qspec._words import counted
from qspec.backends import Runner
from qspec.circuits import Amplifier, MarkedState, Unrolled
from qspec.graph import Dataset
from qspec.readout._interface import FAINTEST_EXACT, Maximize, Observation, Observed
from qspec.readout.one_hot._positive import positive_factors
from qspec.readout.one_hot._unrolled import UnrolledCut, unrolled_cut
from qspec.search import Factored, HillClimb, Measured, Weighing
from qspec.spectrum import Cut, Probe

# The labels are tested on so many copies of ρ, each with the shot noise added once more.
_COPIES = 16
# A filter is too wide if it passes more than so many eigenvalues for each cluster.
_LEVELS_PER_CLUSTER = 3
# A count has stalled if doubling the powers took less than this off it.
_STALLED = 0.25


@dataclass(frozen=True)
class OneHotReadout:
    """Adds ρ up from measured powers of U, and works out every ⟨M⟩ from it.

    Attributes:
        allowed: The numbers of clusters that may be found.
    """

    runner: Runner
    dataset: Dataset
    allowed: range
    rng: np.random.Generator

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        return unrolled_cut(probe, n_clusters, self.allowed)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Unrolled:
        assert isinstance(cut, UnrolledCut)
        return cut.circuit

    def observe(
        self, circuits: Sequence[Unrolled], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        assert isinstance(cut, UnrolledCut)
        filtered, groups = cut.powers.filtered(), self.dataset.groups
        factors, weighing = positive_factors(filtered), Weighing.even(groups)
        if weighted:
            diagonal = row_norms(factors, squared=True)
            (weighing,) = Weighing.by_diagonals([diagonal], groups, FAINTEST_EXACT, cut.n_clusters)
        objective = _objective(factors, weighing)
        found = maximize(objective)

        copies = [
            _objective(positive_factors(filtered + self._shot_noise(cut)), weighing)
            for _ in range(_COPIES if self.runner.shots else 0)
        ]
        error = float(np.std([copy(found.labels) for copy in copies], ddof=1)) if copies else 0.0
        if not cut.is_resolved and len(cut.powers) > 1:
            # The next power could not be measured, so see whether the last one mattered.
            copies.append(_objective(positive_factors(cut.powers.up_to(-1).filtered()), weighing))
        state = MarkedState(float(np.clip(cut.count / len(groups), 0, 1)), factors)
        value = Measured(objective(found.labels), error)
        seen = Observation(weighing, value, state.probability, self.runner.last_device, state)
        return Observed(found, [seen], self._doubt(cut, found.labels, copies))

    def _shot_noise(self, cut: UnrolledCut) -> Floats:
        counted = cut.powers.counted
        noise = self.rng.normal(0, cut.powers.error, (len(counted), len(counted)))
        return (noise + noise.T) / 2 * np.outer(counted, counted)

    def _doubt(self, cut: UnrolledCut, labels: Labels, copies: Sequence[Factored]) -> str:
        """Say why the measurements do not support these labels; empty if they do."""
        if cut.n_clusters in (1, len(labels)):
            return ""
        reach = f"With {counted(len(cut.powers), 'power')} of U"
        remedy = "pass more phase_qubits"
        if cut.powers.is_cut_short:
            reach += ", all that the device's noise allows"
            remedy = "use a quieter device or fewer edges"
        has_stalled = cut.powers.up_to(len(cut.powers) // 2).count - cut.count < _STALLED
        if has_stalled and not cut.is_resolved:
            return (
                f"{reach}, {cut.count:.1f} eigenvalues still read 0, so the graph has about that "
                f"many separate parts, and {cut.n_clusters} clusters join some of them at will. "
                "Ask for more clusters."
            )
        # One power does little more than read the edges back.
        is_too_wide = cut.count > _LEVELS_PER_CLUSTER * cut.n_clusters or len(cut.powers) == 1
        if is_too_wide and not cut.is_resolved:
            return (
                f"{reach}, the filter passes {cut.count:.1f} eigenvalues, far more than the "
                f"{cut.n_clusters} clusters, so these may be wrong. Ask for more clusters, or "
                f"{remedy}."
            )
        moved = np.zeros(len(labels), dtype=bool)
        for copy in copies:
            rival = HillClimb().maximize(copy, cut.n_clusters, self.rng).labels
            if copy(rival) > copy(labels):
                moved |= _differences(labels, rival)
        if not moved.any():
            return ""
        remedies = ["pass more shots"] * bool(self.runner.shots) + [remedy] * (not cut.is_resolved)
        return (
            f"{reach}, the measurements leave the cluster of {moved.sum():,} of {len(labels):,} "
            f"points open. They may lie between clusters; otherwise {', or '.join(remedies)}."
        )


def _objective(factors: Floats, weighing: Weighing) -> Factored:
    return Factored(weighing.of_points(factors), weighing.sizes)


def _differences(labels: Labels, others: Labels) -> np.ndarray:
    """Say which points two partitions place differently, however they number their clusters."""
    _, partners = linear_sum_assignment(contingency_matrix(labels, others), maximize=True)
    return partners[labels] != others
