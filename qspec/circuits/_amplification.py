"""Step 3: the Grover step, and the two ways to repeat it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec._checks import whole_number
from qspec.circuits._block import Block, Wires
from qspec.circuits._dial import Dial
from qspec.circuits._oracle import mark, shift_pattern
from qspec.circuits._phase_estimation import (
    PhaseEstimation,
    block_dial,
    dial_for,
    recorded_estimation,
)
from qspec.circuits._preparation import EntangledPreparation
from qspec.circuits._registers import Registers
from qspec.circuits._window import Window, window_setting
from qspec.circuits.evolutions import EXACT, Evolution, encoding_of
from qspec.graph import Laplacian

# The phases of one step: the oracle's, then the reflection's.
Angles = tuple[float, float]
GROVER_ANGLES = (np.pi, np.pi)
FIXED_POINT_FAILURE = 0.01


class SearchBlock(Block):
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
        registers = Registers._split(laplacian, wires[leading:], evolution)
        dial = dial_for(registers.phase, window, encoding_of(evolution, laplacian).scale)
        dial.cut(threshold)
        before = recorded_estimation(registers.phase)
        if registers.coin and before and tuple(before.wires) != registers.phase + registers.evolved:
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
            **window_setting(dial.window),
        )

    @property
    def registers(self) -> Registers:
        """The registers that the steps act on."""
        settings = self.hyperparameters
        wires = self.wires[settings.get("counting_qubits", 0) :]
        return Registers._split(settings["laplacian"], wires, settings["evolution"])

    @property
    def _dial(self) -> Dial:
        return block_dial(len(self.registers.phase), self.hyperparameters)

    def _step(self, angles: Angles, controls: Wires = ()) -> list[Operator]:
        """One step. Only its phases need the control, since the rest undoes itself."""
        settings, registers, dial = self.hyperparameters, self.registers, self._dial
        encode = encoding_gates(
            settings["laplacian"], registers, settings["evolution"], dial.window
        )
        # Work wires are at 0 between the blocks, so the reflection need not look at them.
        reflected = registers._paper + registers.coin
        return [
            *mark(settings["threshold"], registers.phase, angles[0], controls, dial=dial),
            *(qp.adjoint(block) for block in reversed(encode)),
            *shift_pattern([0] * len(reflected), reflected, angles[1], controls),
            *encode,
            # The sign is a global phase in a search, but it is half a turn in a count.
            qp.PauliZ(controls[0]) if controls else qp.GlobalPhase(np.pi),
        ]


class GroverStep(SearchBlock):
    """The paper's G = (2|ψ⟩⟨ψ| − I) O_f, where |ψ⟩ is the state after phase estimation.

    It costs two phase estimations.

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        wires: All the registers, as in `Registers.wires`.
        evolution: How to apply e^{2πiL}.
        angles: The phases that the oracle and the reflection apply.
        window: The window of the phase estimation before it in the circuit, which is the default.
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

    def _schedule(self) -> list[Angles]:
        """Return the angles of each step in turn."""
        return [self.hyperparameters["angles"]]

    def _gates(self) -> list[Operator]:
        return self._step(self.hyperparameters["angles"])


class RepeatedSteps(SearchBlock):
    """Grover steps in a row."""

    def _schedule(self) -> list[Angles]:
        """Return the angles of each step in turn."""
        raise NotImplementedError

    def _gates(self) -> list[Operator]:
        settings = self.hyperparameters
        shared = settings["laplacian"], settings["threshold"], self.wires, settings["evolution"]
        return [
            GroverStep(*shared, angles, window=self._dial.window) for angles in self._schedule()
        ]

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or f"{self.short_name}×{self.hyperparameters['iterations']}")


class Amplification(RepeatedSteps):
    """r Grover steps, which raise the marked weight from sin²(θ/2) to sin²((2r + 1)θ/2).

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        iterations: The paper's r.
        wires: All the registers, as in `Registers.wires`.
        evolution: How to apply e^{2πiL}.
        window: The window of the phase estimation before it in the circuit, which is the default.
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
        """Return the r that comes nearest to certainty from a marked weight of sin²(θ/2)."""
        return max(0, math.ceil(np.pi / (4 * math.asin(math.sqrt(weight))) - 1 - 1e-9))

    def _schedule(self) -> list[Angles]:
        return [GROVER_ANGLES] * int(self.hyperparameters["iterations"])


class FixedPointAmplification(RepeatedSteps):
    """The search of Yoder, Low and Chuang (PRL 113, 210501), which cannot overshoot.

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        iterations: The number of steps. More steps serve smaller marked weights.
        wires: All the registers, as in `Registers.wires`.
        evolution: How to apply e^{2πiL}.
        failure: The largest chance of an unmarked reading, given enough steps.
        window: The window of the phase estimation before it in the circuit, which is the default.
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
        """Return the fewest steps that serve every marked weight from `weight` up."""
        if weight >= 1 - failure:
            return 0
        queries = math.acosh(failure**-0.5) / math.atanh(math.sqrt(weight))
        return math.ceil((queries - 1) / 2)

    def _schedule(self) -> list[Angles]:
        steps = self.hyperparameters["iterations"]
        queries = 2 * steps + 1
        spread = math.tanh(math.acosh(self.hyperparameters["failure"] ** -0.5) / queries)
        turns = np.tan(2 * np.pi * np.arange(1, steps + 1) / queries)
        phases = (-2 * np.arctan2(1, spread * turns)).tolist()
        return list(zip(reversed(phases), phases, strict=True))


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
