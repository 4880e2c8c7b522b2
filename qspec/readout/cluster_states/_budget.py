"""The phase estimations that a fit from cluster states may spend, and their division."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from qspec.backends import Runner
from qspec.spectrum import Probe

# A smaller graph gets the budget of so many nodes, since no count or overlap needs fewer shots.
_FEWEST_NODES = 256

# The phase estimations in a shot of each stage. A draw also undoes its own.
_ESTIMATIONS = {"noise check": 1, "histogram": 1, "cells": 2, "draws": 2, "objective": 2}

# The most of the budget that counting, one noise check, the cells, one round of draws and the
# final ⟨M⟩ may each take. What counting and the cells leave goes to more rounds.
COUNTING, NOISE_CHECK, CELLS, ROUND, OBJECTIVE = 0.36, 0.02, 0.2, 0.1, 0.04


def planned_shots(n_nodes: int, per_node: int) -> tuple[int, int]:
    """Return the shots of counting and of the draws, for a fit that spends its whole budget."""
    total = allowance(n_nodes, per_node)
    return int(COUNTING * total), int((1 - COUNTING) * total / _ESTIMATIONS["draws"])


def allowance(n_nodes: int, per_node: int) -> int:
    """Return the phase estimations of a whole fit."""
    return per_node * max(n_nodes, _FEWEST_NODES)


@dataclass
class Budget:
    """Runs circuits with as many shots as each needs, and keeps their account.

    Attributes:
        total: The phase estimations that may be spent.
    """

    runner: Runner
    total: int
    spent: int = 0

    @property
    def used(self) -> float:
        """The share of the budget that is spent."""
        return self.spent / self.total

    def shots(self, stage: str, share: float) -> float:
        """Return the shots of a stage that a share of the budget pays for."""
        return share * self.total / _ESTIMATIONS[stage]

    def signal(self, probe: Probe, phase_qubits: int) -> float:
        """Return the share of phase estimations that the device's noise leaves intact."""
        shots = min(int(self.shots("noise check", NOISE_CHECK)), self.runner.shots or 0)
        self.spent += shots * self.runner.devices.may_be_noisy
        return probe.signal(phase_qubits, shots)

    def run(
        self, circuits: Sequence[Callable[[], Any]], stage: str, shots: float
    ) -> tuple[list[list[Any]], int]:
        """Give each circuit up to so many shots, in equal runs of at most the fit's `shots`.

        Returns:
            The results of each circuit's runs, and the shots of one run.
        """
        assert self.runner.shots
        repeats = math.ceil(max(shots, 1) / self.runner.shots)
        each = max(int(shots / repeats), 1)
        self.spent += _ESTIMATIONS[stage] * each * repeats * len(circuits)
        results = self.runner.run([one for one in circuits for _ in range(repeats)], stage, each)
        return [results[start : start + repeats] for start in range(0, len(results), repeats)], each
