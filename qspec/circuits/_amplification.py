"""Step 3: the Grover step, the two ways to repeat it, and the count that reads its angle."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec._checks import whole_number
from qspec.circuits._block import Wires
from qspec.circuits._oracle import mark, shift_pattern
from qspec.circuits._phase_estimation import PhaseEstimation, block_grid, estimate_phase
from qspec.circuits._phase_register import PhaseBlock, grid_for, last_estimations
from qspec.circuits._preparation import EntangledPreparation
from qspec.circuits._registers import Registers
from qspec.circuits.evolutions import EXACT, Evolution, encoding_of, minus_identity
from qspec.circuits.phase_grid import PhaseGrid, Window, window_setting
from qspec.graph import Laplacian

# The phases of one step: the oracle's, then the reflection's.
Angles = tuple[float, float]
GROVER_ANGLES = (np.pi, np.pi)
FIXED_POINT_FAILURE = 0.01


class SearchBlock(PhaseBlock):
    """A block made of Grover steps for one graph and one threshold."""

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        wires: Wires,
        evolution: Evolution,
        window: Window | None,
        **settings: Any,
    ) -> None:
        leading = settings.get("counting_qubits", 0)
        registers = Registers.from_wires(laplacian, wires[leading:], evolution)
        grid = grid_for(registers.phase, window, encoding_of(evolution, laplacian).scale)
        grid.cut(threshold)
        estimations, _ = last_estimations(registers.phase)
        expected = registers.phase + registers.evolved
        if registers.coin and any(tuple(each.wires) != expected for each in estimations):
            raise ValueError(
                f"With {evolution!r}, pass PhaseEstimation the wires "
                "registers.phase + registers.evolved."
            )
        super().__init__(
            wires,
            laplacian=laplacian,
            threshold=float(threshold),
            evolution=evolution,
            **settings,
            **window_setting(grid.window),
        )

    @property
    def registers(self) -> Registers:
        """The registers that the steps act on."""
        settings = self.hyperparameters
        wires = self.wires[settings.get("counting_qubits", 0) :]
        return Registers.from_wires(settings["laplacian"], wires, settings["evolution"])

    @property
    def phase_wires(self) -> tuple[Hashable, ...]:
        return self.registers.phase

    @property
    def grid(self) -> PhaseGrid:
        return block_grid(len(self.phase_wires), self.hyperparameters)

    def _step(self, angles: Angles, controls: Wires = ()) -> list[Operator]:
        """One step. Only its phases need the control, since the rest undoes itself."""
        settings, registers, grid = self.hyperparameters, self.registers, self.grid
        encode = encoding_gates(
            settings["laplacian"], registers, settings["evolution"], grid.window
        )
        # Work wires are at 0 between the blocks, so the reflection need not look at them.
        reflected = registers.measured + registers.coin
        return [
            *mark(settings["threshold"], registers.phase, angles[0], controls, grid=grid),
            *(qp.adjoint(block) for block in reversed(encode)),
            *shift_pattern([0] * len(reflected), reflected, angles[1], controls),
            *encode,
            # The sign is a global phase in a search, but it is half a turn in a count.
            qp.PauliZ(controls[0]) if controls else minus_identity(reflected[0]),
        ]


class GroverStep(SearchBlock):
    """One Grover step: flip the sign of the marked readings, then reflect about the start.

    This is the paper's G = (2|ψ⟩⟨ψ| − I) O_f, where |ψ⟩ is the state after phase estimation. It
    costs two phase estimations.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        wires: All the registers, as in `Registers.wires`.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        angles: The phases that the flip and the reflection apply, in radians. The paper's are π.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """

    short_name = "Grover"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        wires: Wires,
        evolution: Evolution = EXACT,
        angles: Angles = GROVER_ANGLES,
        *,
        window: Window | None = None,
    ) -> None:
        super().__init__(
            laplacian, threshold, wires, evolution, window, angles=tuple(map(float, angles))
        )

    def schedule(self) -> list[Angles]:
        """Return the angles of each step in turn."""
        return [self.hyperparameters["angles"]]

    def gates(self) -> list[Operator]:
        return self._step(self.hyperparameters["angles"])


class RepeatedSteps(SearchBlock):
    """Grover steps in a row."""

    def schedule(self) -> list[Angles]:
        """Return the angles of each step in turn."""
        raise NotImplementedError

    def gates(self) -> list[Operator]:
        settings = self.hyperparameters
        shared = settings["laplacian"], settings["threshold"], self.wires, settings["evolution"]
        return [GroverStep(*shared, angles, window=self.grid.window) for angles in self.schedule()]

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or f"{self.short_name}×{self.hyperparameters['iterations']}")


class Amplification(RepeatedSteps):
    """Make a marked reading likely, by Grover steps after a `PhaseEstimation`.

    r of them raise its chance from sin²(θ/2) to sin²((2r + 1)θ/2), so too many lower it again.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        iterations: The number of Grover steps (the paper's r). `iterations_for` gives the best.
        wires: All the registers, as in `Registers.wires`.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.

    Examples:
        Two of these eight eigenvalues are 0. One Grover step raises that chance from ¼ to 1.

        >>> import numpy as np
        >>> import pennylane as qp
        >>> from qspec import circuits
        >>> from qspec.graph import Laplacian
        >>> laplacian = Laplacian.from_affinity(np.kron(np.eye(2), np.ones((4, 4))))
        >>> registers = circuits.Registers.of(laplacian, phase_qubits=2)
        >>> @qp.qnode(qp.device("default.qubit"))
        ... def success(iterations):
        ...     circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        ...     circuits.PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        ...     circuits.Amplification(laplacian, 0.25, iterations, registers.wires)
        ...     return qp.expval(circuits.marked_projector(0.25, registers.phase))
        >>> [round(float(success(iterations)), 6) for iterations in (0, 1)]
        [0.25, 1.0]
    """

    short_name = "Grover"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        iterations: int,
        wires: Wires,
        evolution: Evolution = EXACT,
        *,
        window: Window | None = None,
    ) -> None:
        steps = whole_number("iterations", iterations, least=0)
        super().__init__(laplacian, threshold, wires, evolution, window, iterations=steps)

    @staticmethod
    def iterations_for(weight: float) -> int:
        """Return the number of Grover steps that comes nearest to certainty.

        Args:
            weight: The chance of a marked reading before amplification.
        """
        return max(0, math.ceil(np.pi / (4 * math.asin(math.sqrt(weight))) - 1 - 1e-9))

    def schedule(self) -> list[Angles]:
        return [GROVER_ANGLES] * int(self.hyperparameters["iterations"])


class FixedPointAmplification(RepeatedSteps):
    """Make a marked reading likely, by Grover steps whose angles keep them from overshooting.

    This is the search of Yoder, Low and Chuang (PRL 113, 210501).

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        iterations: The number of Grover steps. The rarer a marked reading, the more it takes.
        wires: All the registers, as in `Registers.wires`.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        failure: The largest chance of an unmarked reading, given enough Grover steps.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """

    short_name = "FixedPoint"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        iterations: int,
        wires: Wires,
        evolution: Evolution = EXACT,
        failure: float = FIXED_POINT_FAILURE,
        *,
        window: Window | None = None,
    ) -> None:
        if not 0 < failure < 1:
            raise ValueError(f"failure must lie between 0 and 1, got {failure!r}.")
        steps = whole_number("iterations", iterations, least=0)
        super().__init__(
            laplacian, threshold, wires, evolution, window, iterations=steps, failure=failure
        )

    @staticmethod
    def iterations_for(weight: float, failure: float = FIXED_POINT_FAILURE) -> int:
        """Return the fewest Grover steps that are sure to be enough.

        Args:
            weight: The least that the chance of a marked reading may be before amplification.
            failure: The largest chance of an unmarked reading after it.
        """
        if weight >= 1 - failure:
            return 0
        queries = math.acosh(failure**-0.5) / math.atanh(math.sqrt(weight))
        return math.ceil((queries - 1) / 2)

    def schedule(self) -> list[Angles]:
        steps = self.hyperparameters["iterations"]
        queries = 2 * steps + 1
        spread = math.tanh(math.acosh(self.hyperparameters["failure"] ** -0.5) / queries)
        turns = np.tan(2 * np.pi * np.arange(1, steps + 1) / queries)
        phases = (-2 * np.arctan2(1, spread * turns)).tolist()
        return list(zip(reversed(phases), phases, strict=True))


class QuantumCounting(SearchBlock):
    """Count the marked eigenvalues, by phase estimation of the Grover step (the paper's U_count).

    With t′ counting qubits it takes 2^t′ − 1 controlled Grover steps. On a graph of up to 2ⁿ nodes,
    a reading y of the counting register estimates 2ⁿ sin²(πy / 2^t′) marked eigenvalues.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        counting_qubits: How many qubits read the count. Each doubles its precision and its cost.
        wires: The counting register, then the phase, eigenstate and ancilla registers.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """

    short_name = "Count"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        counting_qubits: int,
        wires: Wires,
        evolution: Evolution = EXACT,
        *,
        window: Window | None = None,
    ) -> None:
        width = whole_number("counting_qubits", counting_qubits)
        super().__init__(laplacian, threshold, wires, evolution, window, counting_qubits=width)

    def gates(self) -> list[Operator]:
        return estimate_phase(
            lambda power, control: self._step(GROVER_ANGLES, [control]) * power,
            self.wires[: self.hyperparameters["counting_qubits"]],
        )


def encoding_gates(
    laplacian: Laplacian, registers: Registers, evolution: Evolution, window: Window
) -> list[Operator]:
    """Return the paper's U_encode: the preparation, then phase estimation."""
    return [
        EntangledPreparation(registers.eigenstate + registers.ancilla),
        PhaseEstimation(laplacian, registers.phase + registers.evolved, evolution, window=window),
    ]


def grover_success(weight: float, iterations: int) -> float:
    """Return the marked weight after Grover steps: sin²((2r + 1)θ/2) from sin²(θ/2)."""
    return math.sin((2 * iterations + 1) * math.asin(math.sqrt(weight))) ** 2
