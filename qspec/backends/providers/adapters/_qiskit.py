"""The Qiskit plugin."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._settings import settings


class Qiskit(Adapter):
    """Qiskit's simulators, and through qiskit.remote the machines of IBM and their fakes."""

    extra = "qiskit"
    module = "pennylane_qiskit"
    simulators: ClassVar = {"qiskit.aer": 1, "qiskit.basicsim": 1}
    needs_argument: ClassVar = {"qiskit.remote": "backend"}

    @classmethod
    def seeding(cls, name: str, seed: int) -> dict[str, Any]:
        return {"seed_simulator": seed}

    @property
    def _legacy(self) -> bool:
        """qiskit.aer and qiskit.remote keep the same things under different names."""
        return self.target is not self.device

    @property
    def only_samples(self) -> bool:
        return not getattr(self.target, "_is_state_backend", False)

    def fit(self, tape: QuantumScript) -> QuantumScript:
        fitted, wires = super().fit(tape), self.device.wires
        if self.name == "qiskit.remote" and wires != Wires(range(len(wires))):
            # It takes labels for positions when it applies gates, and not when it reads bits.
            raise DeviceError(
                f"qiskit.remote mixes up wires that are not 0, 1, 2, ...; got {list(wires)}. "
                "Open it with a number of wires, and choose qubits with initial_layout=[...]."
            )
        return fitted

    def batch_limit(self) -> int | None:
        return getattr(self.target.backend, "max_circuits", None) if self._legacy else 1

    @contextmanager
    def set_for(self, tapes: Sequence[QuantumScript], job: int) -> Iterator[None]:
        with self._fresh_seed(job), self._without_spare_wires(tapes):
            yield

    @contextmanager
    def _fresh_seed(self, job: int) -> Iterator[None]:
        """Give a seeded simulator a seed of its own for one job.

        It would start every job from the same seed, so a repeated circuit would return the same
        shots, and pooling them would claim a precision that is not there. Adding one is not
        enough: with noise, Aer seeds each shot with the job's seed plus the shot's number.
        """
        target = self.target
        options = target.run_args if self._legacy else target._kwargs.get("simulator", {})
        seed = options.get("seed_simulator")
        if seed is None:
            yield
            return
        options["seed_simulator"] = int(np.random.default_rng([seed, job]).integers(1, 2**31))
        try:
            yield
        finally:
            options["seed_simulator"] = seed

    @contextmanager
    def _without_spare_wires(self, tapes: Sequence[QuantumScript]) -> Iterator[None]:
        """Have qiskit.remote leave out the wires past those that the tapes use.

        It measures every wire it was opened with. It is natural to open it with all the qubits of
        the machine, and a noisy fake backend then takes minutes over a circuit of five.
        """
        if self.name != "qiskit.remote":
            yield
            return
        device = self.device
        wires, options = device.wires, device._transpile_args
        width = 1 + max(wire for tape in tapes for wire in tape.wires)
        layout = options.get("initial_layout")
        if isinstance(layout, Sequence):
            device._transpile_args = options | {"initial_layout": layout[:width]}
        if layout is None or isinstance(layout, Sequence):
            device._wires = Wires(range(width))
        try:
            yield
        finally:
            device._wires, device._transpile_args = wires, options

    def _options(self) -> dict[str, Any]:
        target, legacy = self.target, self._legacy
        fake = not legacy and target.service is None
        return {
            "backend": target.backend.name,
            "calibration": _calibration(target.backend.target) if fake else None,
            # The noise model is among these. A real machine's calibration is not, on purpose:
            # it changes by the hour, and results that are paid for should outlive it.
            "backend_options": settings(dict(target.backend.options.items())),
            "compile_backend": getattr(target.compile_backend, "name", None),
            "transpile": settings(target.transpile_args if legacy else target._transpile_args),
            "run": settings(target.run_args if legacy else target._kwargs),
        }


def _calibration(machine: Any) -> list[str]:
    """Spell out the error rates from which a fake backend builds its noise when it runs."""
    gates = [
        f"{name} {qubits} {properties.error} {properties.duration}"
        for name, placements in machine.items()
        for qubits, properties in placements.items()
        if properties is not None
    ]
    return sorted(gates) + [repr(qubit) for qubit in machine.qubit_properties or ()]
