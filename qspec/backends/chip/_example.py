"""A made-up chip, for those who have no provider's calibration at hand."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache
from itertools import pairwise

import numpy as np

from qspec.backends.providers import Calibration, Coupler, Link, Qubit

# Each figure's median on Qiskit's FakeMarrakesh, and the factor between that and its worse decile.
_LINK_ERROR = 3.2e-3, 2.5
_QUBIT = {
    "readout_error": (9.5e-3, 6.0),
    "t1": (197e-6, 1.8),
    "t2": (118e-6, 3.7),
    "error": (2.3e-4, 2.5),
}
_LINK_SECONDS, _PULSE_SECONDS = 68e-9, 36e-9
_QUBITS, _DEAD_LINKS = 156, 13
# The decile of a normal distribution, in standard deviations.
_DECILE = 1.28


def heavy_hexagons() -> list[Link]:
    """Return the links of 156 qubits: eight rows of 16, with four bridges between each two."""
    links = [pair for row in range(8) for pair in pairwise(range(20 * row, 20 * row + 16))]
    for row in range(7):
        for number, column in enumerate(range(1 if row % 2 else 3, 16, 4)):
            bridge = 20 * row + 16 + number
            links += [(20 * row + column, bridge), (bridge, 20 * row + 20 + column)]
    return [*sorted(links)]


@cache
def example_chip() -> Calibration:
    """Return the lattice of IBM's Marrakesh, with figures that scatter as widely as its own."""
    rng, pairs = np.random.default_rng(0), heavy_hexagons()

    def draw(median: float, factor: float) -> float:
        return min(float(median * factor ** (rng.normal() / _DECILE)), 0.5)

    qubits: dict[Hashable, Qubit] = {
        qubit: Qubit(**{name: draw(*each) for name, each in _QUBIT.items()}, seconds=_PULSE_SECONDS)
        for qubit in range(_QUBITS)
    }
    is_dead = rng.permutation(len(pairs)) < _DEAD_LINKS
    errors = [1.0 if dead else draw(*_LINK_ERROR) for dead in is_dead]
    links = {pair: Coupler(error, _LINK_SECONDS) for pair, error in zip(pairs, errors, strict=True)}
    return Calibration(qubits, links)
