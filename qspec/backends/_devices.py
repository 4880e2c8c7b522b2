"""Choosing a device, the way it runs a circuit, and the precisions that it can afford."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any

import numpy as np
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends.providers import adapter_for, device_name, open_device, state_copies
from qspec.backends.simulation import (
    ALWAYS_WHOLE_NODES,
    SpectralDevice,
    on_trial,
    recognize,
    require_state_vector,
    rewritten_qubits,
)
from qspec.circuits import Evolution, ExactEvolution, Registers, encoding_of, has_known_spectrum
from qspec.graph import Laplacian

LIGHTNING = "lightning.qubit"

# device="auto" stays on lightning up to here: 256 points with 13 phase qubits.
CHEAP_QUBITS = 21
# On a state vector that the user named, precision grows no further than this by itself.
PATIENT_QUBITS = 22


class Way(Enum):
    """How a circuit is run."""

    CLOSED_FORM = auto()
    REWRITTEN = auto()
    AS_DRAWN = auto()
    COMPILED = auto()


class DeviceChoice:
    """The estimator's `device` argument, resolved circuit by circuit."""

    def __init__(
        self, device: str | Device, rewrite: bool, evolution: Evolution, rng: np.random.Generator
    ) -> None:
        self._request, self._rng = device, rng
        self._evolution = evolution
        self._automatic = isinstance(device, str) and device == "auto"
        self._scouting = False
        self._opened: dict[tuple[str, int], Device] = {}
        name = device if isinstance(device, str) else device_name(device)
        self.name = LIGHTNING if self._automatic else name
        if not isinstance(device, str) and adapter_for(device).billed:
            self.way = Way.COMPILED
        elif self.name == SpectralDevice.name:
            self.way = Way.CLOSED_FORM
        elif self.name.startswith("lightning."):
            self.way = Way.REWRITTEN if rewrite and has_known_spectrum(evolution) else Way.AS_DRAWN
        else:
            self.way = Way.AS_DRAWN if self.name == "default.qubit" else Way.COMPILED

    @property
    def machine(self) -> Device | None:
        """The device that compiled circuits are meant for, if the user gave it as an object."""
        is_object = not isinstance(self._request, str)
        return self._request if is_object and self.way is Way.COMPILED else None

    @property
    def gate_by_gate(self) -> bool:
        """Whether every gate costs time, so that deep circuits are to be avoided."""
        return self.way in (Way.AS_DRAWN, Way.COMPILED)

    @property
    def runs_one_hot_by_formula(self) -> bool:
        """Whether one-hot circuits go to `qspec.spectral`. Lightning has no short road for them."""
        return self.way is Way.CLOSED_FORM or self._automatic

    @property
    def may_be_noisy(self) -> bool:
        """Whether the device is anything but one of the simulators known to be ideal."""
        return self.way is Way.COMPILED

    @property
    def has_noise(self) -> bool:
        """Whether the device is a machine, or a simulator that was given noise."""
        if self.machine is not None:
            return adapter_for(self.machine).has_noise
        is_simulator = state_copies(self.name) or self.name.startswith("default.")
        return self.may_be_noisy and not is_simulator

    @property
    def is_distributed(self) -> bool:
        """Whether the state vector is spread over MPI processes."""
        return bool(getattr(self._request, "_mpi", False))

    @property
    def widest_register(self) -> int:
        """The most phase qubits that can be run on a graph of any size."""
        is_closed = self.way is Way.CLOSED_FORM or (self.way is Way.REWRITTEN and self._automatic)
        return MAX_PHASE_QUBITS if is_closed else 0

    @staticmethod
    def is_by_formula(name: str) -> bool:
        """Say whether the device of that name holds no state vector."""
        return name == SpectralDevice.name

    def room(self, laplacian: Laplacian, has_shots: bool) -> int:
        """Return how many phase qubits fit on the wires with which the user opened the device."""
        wires = getattr(self._request, "wires", None)
        if wires is None:
            return MAX_PHASE_QUBITS
        if self.way is Way.REWRITTEN:
            return max(len(wires) - laplacian.n_qubits, 1)
        others = len(Registers.of(laplacian, 1, evolution=self._evolution).wires) - 1
        # Pair readout takes a flag.
        return max(len(wires) - others - has_shots, 1)

    def truncates(self, laplacian: Laplacian) -> bool:
        """Say whether a graph's circuits may be simulated from the low end of its spectrum."""
        return bool(self.widest_register) and laplacian.n_nodes > ALWAYS_WHOLE_NODES

    @contextmanager
    def scouting(self) -> Iterator[None]:
        """Let "auto" take the closed form at any size, for circuits that only prepare a choice."""
        before, self._scouting = self._scouting, True
        try:
            with on_trial():
                yield
        finally:
            self._scouting = before

    def precisions(self, laplacian: Laplacian, sampled: bool) -> range:
        """Return the widths of phase register to try, from the first to the cap."""
        width, scale = laplacian.n_qubits, encoding_of(self._evolution, laplacian).scale
        first = scale.qubits_like(width + 3)  # the paper's choice
        # Only the exact evolution takes a high power in as few gates as a low one.
        if self.gate_by_gate and (sampled or type(self._evolution) is not ExactEvolution):
            return range(1, scale.qubits_like(width + 5) + 1)
        if self.gate_by_gate:
            cap = min(PATIENT_QUBITS - 2 - 2 * width, width + 8)
        elif self.way is Way.REWRITTEN and not self._automatic:
            cap = min(PATIENT_QUBITS - width, width + 12)
        elif laplacian.n_nodes > ALWAYS_WHOLE_NODES:
            # Below this, the many eigenvectors that are never computed could leak too much.
            least = width + scale.qubits_like(width + 6)
            return range(min(least, MAX_PHASE_QUBITS), MAX_PHASE_QUBITS + 1)
        else:
            cap = MAX_PHASE_QUBITS
        return range(1 if sampled else first, max(first, cap) + 1)

    def resolve(self, tape: QuantumScript) -> tuple[str, Way, int]:
        """Return the device's name, the way and the width, or refuse a circuit too large."""
        if self.way is Way.CLOSED_FORM:
            return self.name, self.way, 0
        qubits = len(tape.wires)
        if self.way is Way.REWRITTEN:
            plan = recognize(tape)
            qubits = rewritten_qubits(plan)
            # The rewrite needs the whole spectrum, and a taper lets the closed form do without.
            is_large = plan.grid.order and self.truncates(plan.laplacian)
            if self._automatic and (qubits > CHEAP_QUBITS or is_large or self._scouting):
                return SpectralDevice.name, Way.CLOSED_FORM, 0
        self._require_memory(qubits)
        return self.name, self.way, qubits

    def resolve_one_hot(self, qubits: int) -> tuple[str, Way]:
        """Return the device's name and the way for a one-hot circuit, which has no rewrite."""
        if self.runs_one_hot_by_formula:
            return SpectralDevice.name, Way.CLOSED_FORM
        self._require_memory(qubits)
        return self.name, Way.COMPILED if self.way is Way.COMPILED else Way.AS_DRAWN

    def _require_memory(self, qubits: int) -> None:
        copies, request = state_copies(self.name), self._request
        if not copies or self.is_distributed:
            return
        if isinstance(request, str) or adapter_for(request).holds_state_vector:
            # A device with fixed wires simulates all of them.
            held = max(qubits, len(getattr(request, "wires", None) or ()))
            require_state_vector(copies * held, f"The circuit on {self.name}")

    def open(self, name: str, qubits: int) -> Any:
        """Return the user's device, or one opened by name."""
        if not isinstance(self._request, str):
            return self._request
        if (name, qubits) not in self._opened:
            seed = int(self._rng.integers(2**31))
            # Only the last is kept, since a simulator holds on to its state vector.
            self._opened = {
                (name, qubits): SpectralDevice(seed=seed)
                if name == SpectralDevice.name
                else open_device(name, qubits, seed)
            }
        return self._opened[name, qubits]


def without_state(device: Any) -> Any:
    """Return the device less lightning's state vector, which cannot be pickled and is rebuilt."""
    if getattr(device, "_statevector", None) is not None:
        device = copy.copy(device)
        device._statevector = None  # noqa: SLF001
    return device
