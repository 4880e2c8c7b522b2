"""The threshold oracle."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Wires, require_wires
from qspec.circuits._phase_register import PhaseBlock, grid_for
from qspec.circuits.evolutions import PhaseScale, controlled_shift
from qspec.circuits.phase_grid import PhaseGrid, Window, grid_from


class ThresholdOracle(PhaseBlock):
    """Flip the sign of every reading below a threshold (the paper's O_f).

    On t phase qubits, the reading x stands for the eigenvalue x / 2ᵗ. The oracle takes at most t
    multi-controlled phase gates and no work wire. With a taper of order m it also marks the m/2
    readings below 0, up to a quarter of the circle, in a few gates more.
    After a walk it is two-sided: with each reading x it marks −x.

    Args:
        threshold: The eigenvalue below which a reading is marked, above 0 and at most 1.
        wires: The phase register.
        angle: Multiply by e^{i·angle} in place of −1.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
        scale: A walk's map from eigenvalues to phases: `evolution.encoding(laplacian).scale`.
            It defaults in the same way.
    """

    short_name = "Oracle"

    def __init__(
        self,
        threshold: float,
        wires: Wires,
        angle: float = np.pi,
        *,
        window: Window | None = None,
        scale: PhaseScale | None = None,
    ) -> None:
        require_wires(wires, 1, "the phase register")
        grid = grid_for(wires, window, scale)
        grid.cut(threshold)
        super().__init__(wires, threshold=float(threshold), angle=float(angle), **grid.settings)

    @property
    def phase_wires(self) -> tuple[Hashable, ...]:
        return tuple(self.wires)

    @property
    def grid(self) -> PhaseGrid:
        return grid_from(len(self.wires), self.hyperparameters)

    def gates(self) -> list[Operator]:
        settings = self.hyperparameters
        return mark(settings["threshold"], self.wires, settings["angle"], grid=self.grid)


def mark(
    threshold: float,
    wires: Wires,
    angle: float,
    controls: Wires = (),
    *,
    grid: PhaseGrid | None = None,
) -> list[Operator]:
    """Return the oracle's gates, acting only when every control is 1. The default grid is flat."""
    return [
        gate
        for prefix in (grid or PhaseGrid(len(wires))).prefixes(threshold)
        for gate in shift_pattern(prefix, wires[: len(prefix)], angle, controls)
    ]


def shift_pattern(
    bits: Sequence[int], wires: Wires, angle: float, controls: Wires = ()
) -> list[Operator]:
    """Multiply by e^{i·angle} when the wires hold `bits` and every control is 1."""
    *others, target = [*wires, *controls]
    *values, last = [*bits, *[1] * len(controls)]
    gate = controlled_shift(angle, target, others, values)
    return [gate] if last else [qp.PauliX(target), gate, qp.PauliX(target)]
