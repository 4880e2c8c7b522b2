"""The walk as an evolution: its settings, its controlled powers and its scale of phases."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qspec._arrays import Floats
from qspec._checks import whole_number
from qspec.circuits._block import Wires
from qspec.circuits.evolutions._interface import Encoding, PhaseScale
from qspec.circuits.evolutions.walk._layout import WalkLayout
from qspec.circuits.evolutions.walk._lookup import inverted
from qspec.circuits.evolutions.walk._step import LookUpStep, WalkStep
from qspec.circuits.evolutions.walk._tables import WalkTables
from qspec.graph import Laplacian

# A table's entry, which also names a node and a slot, has to fit in 63 bits.
_MAX_WEIGHT_BITS = 24


@dataclass(frozen=True)
class WalkScale(PhaseScale):
    """A walk step turns by ±arccos(1 − rate·λ), which grows as √λ near 0."""

    rate: float
    two_sided: ClassVar[bool] = True

    def phases(self, values: ArrayLike) -> Floats:
        return np.arcsin(np.sqrt(np.clip(self.rate / 2 * np.asarray(values), 0, 1))) / np.pi

    def values(self, phases: ArrayLike) -> Floats:
        return 2 / self.rate * np.sin(np.pi * np.asarray(phases)) ** 2


@dataclass(frozen=True)
class WalkEvolution:
    """A quantum walk on the graph in place of e^{2πiL}, in gates, with nothing diagonalised.

    One walk step turns each eigenvector of L by an angle that grows as the square root of its
    eigenvalue. So small eigenvalues are told apart with about half the phase qubits. There is no
    Trotter error. The walk needs wires of its own, which `Registers.of` lays out.

    Attributes:
        weight_bits: The bits of each stored angle, whose sine is the square root of a weight.
            In the paper's Laplacian a weight then moves by at most π / 2^(bits + 1) of the largest.
            No edge is rounded away.
        work_qubits: The most work qubits that reading the graph may take. More of them save
            Toffolis. None takes no work qubit up to 32 nodes, so that a simulator can run the
            gates, and beyond that as many as give the fewest Toffolis.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> triangles = np.kron(np.eye(2), np.ones((3, 3)))
        >>> walk = WalkEvolution(weight_bits=8)
        >>> model = QuantumSpectralClustering(2, affinity="precomputed", evolution=walk)
        >>> model.fit_predict(triangles).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    _: KW_ONLY
    weight_bits: int = 16
    work_qubits: int | None = None

    def __post_init__(self) -> None:
        bits = whole_number("weight_bits", self.weight_bits, 3, _MAX_WEIGHT_BITS)
        object.__setattr__(self, "weight_bits", bits)
        if self.work_qubits is not None:
            whole_number("work_qubits", self.work_qubits, least=0)

    def encoding(self, laplacian: Laplacian) -> Encoding:
        """Return the numbers of coin and work wires for this graph, and the scale of its phases."""
        layout = walk_layout(self, laplacian)
        rate = WalkTables.of(laplacian, self.weight_bits).rate
        floor = (np.pi / 2**self.weight_bits) ** 2 * layout.normalized
        return Encoding(layout.coin_qubits, layout.work_qubits, WalkScale(rate), floor)

    def encoded_laplacian(self, laplacian: Laplacian) -> Laplacian:
        """Return the Laplacian that the gates really encode, after rounding."""
        return WalkTables.of(laplacian, self.weight_bits).rounded or laplacian

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return gates that take `power` more walk steps when `control` is 1 than when it is 0.

        The control picks the direction: half the steps are taken forward, or the other half
        back. Phase estimation reads the same, from half the gates.

        Args:
            laplacian: The graph.
            power: A positive integer.
            control: The control wire.
            wires: The register that names a node, then the coin, then the work wires.
        """
        half, odd = divmod(whole_number("power", power), 2)
        layout = walk_layout(self, laplacian)
        width = layout.node_qubits + layout.coin_qubits + layout.work_qubits
        if len(wires) != width or len({control, *wires}) != width + 1:
            raise ValueError(
                f"The walk on this graph needs {width} distinct wires beside the control: "
                f"{layout.node_qubits} for a node, {layout.coin_qubits} for the coin and "
                f"{layout.work_qubits} work wires; got control {control!r} and {len(wires)} wires."
            )
        with qp.QueuingManager.stop_recording():
            kind = LookUpStep if layout.look_ups else WalkStep
            step = kind(WalkTables.of(laplacian, self.weight_bits), layout, wires)
            gates, other_way = step.start(), qp.PauliX(control)
            if half:
                # With W = R·S, reflecting before and after reverses the walk: R·W·R = W⁻¹.
                shift, turn = step.shift(), step.reflection([control])
                steps = [*shift, *step.reflection()] * (half - 1)
                gates += [other_way, *turn, other_way, *steps, *shift, *turn]
            if odd:
                gates += [other_way, *step.reflection([control]), *step.shift([control]), other_way]
            gates += inverted(step.start())
        return [qp.apply(gate) for gate in gates] if qp.QueuingManager.recording() else gates


def walk_layout(evolution: WalkEvolution, laplacian: Laplacian) -> WalkLayout:
    """Return the registers and look-ups of the walk on a graph."""
    layout = WalkTables.of(laplacian, evolution.weight_bits).layout
    return replace(layout, most_work=evolution.work_qubits)


def look_up_toffolis(evolution: WalkEvolution, laplacian: Laplacian) -> list[int]:
    """Return the Toffolis of each look-up in the layout, for this graph's own tables."""
    look_ups = walk_layout(evolution, laplacian).look_ups
    tables = WalkTables.of(laplacian, evolution.weight_bits).looked_up if look_ups else []
    return [each.toffolis_for(table) for each, table in zip(look_ups, tables, strict=True)]
