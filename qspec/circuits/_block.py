"""What the named operations share: settings held as hyperparameters."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import pennylane as qp
from pennylane.operation import Operation, Operator

Wires = Sequence[Hashable]


class Block(Operation):
    """An operation with no trainable parameter, whose keyword settings rebuild it."""

    num_params = 0
    grad_method = None
    short_name: str

    def __init__(self, wires: Wires, **settings: Any) -> None:
        self._hyperparameters = settings
        super().__init__(wires=wires)

    def _gates(self) -> list[Operator]:
        """Return the next level of the circuit."""
        raise NotImplementedError

    def decomposition(self) -> list[Operator]:
        with qp.QueuingManager.stop_recording():
            gates = self._gates()
        if qp.QueuingManager.recording():
            return [qp.apply(gate) for gate in gates]
        return gates

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.short_name)


def split_wires(wires: Wires, *widths: int) -> list[tuple[Hashable, ...]]:
    """Return consecutive registers of the given widths, and then the rest."""
    labels, edges = tuple(wires), [0, *accumulate(widths), len(wires)]
    return [labels[start:stop] for start, stop in pairwise(edges)]


def require_wires(wires: Wires, least: int, purpose: str) -> None:
    """Refuse too few wires for the registers that an operation needs."""
    if len(wires) < least:
        raise ValueError(f"Pass at least {least} wires, for {purpose}; got {len(wires)}.")
