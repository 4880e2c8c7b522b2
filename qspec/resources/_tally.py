"""Gate counts that add and multiply, and their price on `pennylane.estimator`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import pi, remainder

import pennylane as qp
import pennylane.estimator as qre

from qspec.backends.compiler import simplify, whole_quarters
from qspec.circuits import NEGLIGIBLE_ANGLE, Gate, count_cnots, expand
from qspec.resources._report import Cost

# In a parity walk every CNOT and every rotation falls on the same wire.
LAYERS_PER_CNOT = 2

# Wider gates take long to write out, and none of their CNOTs cancels.
_MAX_COMPILED_WIRES = 12

# The error that all the rotations of one circuit may add up to, once they are made of T gates.
_SYNTHESIS_ERROR = 0.01

_FIXED_GATES = {"Toffoli", "T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}
_T_PER_TOFFOLI = 4


@dataclass(frozen=True)
class Tally:
    """The gates of part of a circuit. Parts run one after another.

    Attributes:
        cnot: The CNOTs after compilation.
        depth: The layers after compilation.
        non_clifford: Before compilation, how many gates there are of each name in
            `pennylane.estimator` and number of controls.
    """

    cnot: int = 0
    depth: int = 0
    non_clifford: Counter[tuple[str, int]] = field(default_factory=Counter)

    @classmethod
    def of(cls, gates: Sequence[Gate]) -> Tally:
        """Compile some gates and count them."""
        narrow = [gate for gate in gates if len(gate.wires) <= _MAX_COMPILED_WIRES]
        wide = count_cnots(gates) - count_cnots(narrow)
        compiled = simplify(narrow, {wire: False for gate in narrow for wire in gate.wires})
        return cls(
            count_cnots(compiled) + wide,
            circuit_depth(compiled) + LAYERS_PER_CNOT * wide,
            Counter(kind for gate in gates for kind in _non_clifford(gate)),
        )

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.cnot + other.cnot, self.depth + other.depth, self.non_clifford + other.non_clifford
        )

    def __rmul__(self, times: int) -> Tally:
        repeated = Counter({kind: times * count for kind, count in self.non_clifford.items()})
        return Tally(times * self.cnot, times * self.depth, +repeated)

    def rotation_precision(self) -> float:
        """Return how exact each rotation must be for this circuit as a whole to be right."""
        rotations = self._resources({"RZ", *_FIXED_GATES}, None).gate_counts["RZ"]
        return float(_SYNTHESIS_ERROR / max(rotations, 1))

    def t_equivalent(self) -> int:
        """Return one figure by which to compare error-corrected circuits."""
        cost = self.cost(0, self.rotation_precision())
        return cost.t_gates + _T_PER_TOFFOLI * cost.toffoli

    def cost(self, qubits: int, precision: float) -> Cost:
        """Price the gates on a circuit of this width, with rotations made to this precision."""
        resources = self._resources(_FIXED_GATES, precision)
        counts = resources.gate_counts
        logical_qubits = qubits + resources.zeroed_wires
        return Cost(qubits, self.depth, self.cnot, logical_qubits, counts["Toffoli"], counts["T"])

    @qp.QueuingManager.stop_recording()
    def _resources(self, gate_set: set[str], precision: float | None) -> qre.Resources:
        factors = [(qre.Identity(), 1)]
        for (name, n_controls), count in self.non_clifford.items():
            gate = getattr(qre, name)(*([precision] if name in ("RZ", "PhaseShift") else []))
            factors.append((qre.Controlled(gate, n_controls, 0) if n_controls else gate, count))
        return qre.estimate(qre.Prod(factors), gate_set)


def circuit_depth(gates: Iterable[Gate]) -> int:
    """Return the number of layers when every gate runs as early as it can."""
    layers: Counter[object] = Counter()
    for gate in gates:
        layer = 1 + max(layers[wire] for wire in gate.wires)
        for wire in gate.wires:
            layers[wire] = layer
    return max(layers.values(), default=0)


def _non_clifford(gate: Gate) -> list[tuple[str, int]]:
    name, wires, angle = gate
    if angle is None:
        return []
    if len(wires) > 2:
        is_sign = name == "PhaseShift" and abs(remainder(angle - pi, 2 * pi)) < NEGLIGIBLE_ANGLE
        return [("Z" if is_sign else name, len(wires) - 1)]
    if len(wires) == 2:
        return [kind for part in expand([gate]) for kind in _non_clifford(part)]
    if whole_quarters(angle) is not None:
        return []
    return [("RZ" if whole_quarters(2 * angle) is None else "T", 0)]
