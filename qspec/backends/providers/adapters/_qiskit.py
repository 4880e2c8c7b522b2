"""The Qiskit plugin."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import is_dataclass
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qspec.backends.providers._fingerprint import fingerprint
from qspec.backends.providers.adapters._adapter import Adapter, Expansion
from qspec.backends.providers.adapters._calibration import Calibration, Link, Stated
from qspec.backends.providers.adapters._settings import attributes, options, options_v1, watched

_LOCAL_BACKENDS = (
    "qiskit.providers.basic_provider",
    "qiskit.providers.fake_provider",
    "qiskit_aer",
    "qiskit_ibm_runtime.fake_provider",
)
# The gates whose figures stand for a qubit's pulses: the first of these that a backend has.
_PULSES = ("sx", "r", "rx", "x")
# Earlier releases left a link unused if its error was this many times the machine's median.
_FORMERLY_FAULTY = 10


class Qiskit(Adapter):
    """Qiskit's simulators, IBM's fake backends, and any other backend under qiskit.remote."""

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
    def _foreign(self) -> bool:
        """Whether the backend is another provider's, of which only Qiskit's interface is known."""
        return not (_is_local(self.target.backend) or is_ibm(self.target.backend))

    @property
    def billed(self) -> bool:
        return not _is_local(machine_of(self.target))

    @property
    def only_samples(self) -> bool:
        return not getattr(self.target, "_is_state_backend", False)

    @property
    def has_noise(self) -> bool:
        backend = self.target.backend
        has_model = self._option("noise_model") is not None
        return super().has_noise or has_model or any(_least_errors(backend).values())

    @property
    def holds_state_vector(self) -> bool:
        return self._option("method") != "matrix_product_state"

    def _option(self, name: str) -> Any:
        """Return an option of Aer's, whether it was given to the device or to its backend."""
        return self._arguments()[1].get(name, getattr(self.target.backend.options, name, None))

    def calibration(self) -> Calibration | None:
        transpile, backend = self._arguments()[0], self._compiled_for
        coupling = transpile.get("coupling_map") or backend.coupling_map
        layout = transpile.get("initial_layout")
        if coupling is None or not isinstance(layout, Sequence | None):
            return None
        pairs = (pair for pair in coupling if layout is None or set(pair) <= set(layout))
        return calibration_of(backend, pairs)

    def former_links(self, calibration: Calibration) -> list[Link]:
        if self._arguments()[0].get("initial_layout") is not None:
            return list(calibration.links)
        errors = _least_errors(self._compiled_for)
        worst = _FORMERLY_FAULTY * np.median(list(errors.values()) or [0])
        return [pair for pair in calibration.links if errors.get(pair, 0) <= worst]

    @contextmanager
    def placed(self, qubits: Sequence[Hashable]) -> Iterator[list[Hashable]]:
        spare = (qubit for qubit in range(self._compiled_for.num_qubits) if qubit not in qubits)
        pinned: dict[str, Any] = {"initial_layout": [*qubits, *spare][: len(self.device.wires)]}
        if not self._legacy:
            # Or Qiskit would take the swaps out, and route again. qiskit.aer sets this itself.
            pinned["routing_method"] = "none"
        with patch.dict(self._arguments()[0], pinned):
            yield list(self.device.wires[: len(qubits)])

    @property
    def _compiled_for(self) -> Any:
        return self.target.compile_backend or self.target.backend

    def fit(self, tape: QuantumScript) -> QuantumScript:
        fitted, wires = super().fit(tape), self.device.wires
        if self.name == "qiskit.remote" and wires != Wires(range(len(wires))):
            # It takes labels for positions when it applies gates, and not when it reads bits.
            raise DeviceError(
                f"qiskit.remote mixes up wires that are not 0, 1, 2, ...; got {list(wires)}. "
                "Open it with a number of wires, and choose qubits with initial_layout=[...]."
            )
        return fitted

    def execute(self, tapes: Sequence[QuantumScript]) -> Sequence[Any]:
        results = super().execute(tapes)
        return (
            [result for (result,) in results] if self.transformed and not self._legacy else results
        )

    def _preprocess(self, tape: QuantumScript) -> Expansion:
        batch, finish = super()._preprocess(tape)
        if self._legacy:
            return batch, finish
        # qiskit.remote wraps each result in a tuple, which its own pipeline takes off again.
        return batch, lambda results: finish([(result,) for result in results])

    def batch_limit(self) -> int | None:
        return getattr(self.target.backend, "max_circuits", None) if self._legacy else 1

    @contextmanager
    def set_for(self, tapes: Sequence[QuantumScript], job: int) -> Iterator[None]:
        watch = watched(self.target.backend, ()) if self._foreign else nullcontext()
        with watch, self._fresh_seed(job), self._without_spare_wires(tapes):
            yield

    def _fresh_seed(self, job: int) -> AbstractContextManager[Any]:
        """Give a seeded simulator a seed of its own for one job.

        It would start every job from the same seed, so a repeated circuit would return the same
        shots, and pooling them would claim a precision that is not there. Adding one is not
        enough: with noise, Aer seeds each shot with the job's seed plus the shot's number.
        """
        target = self.target
        run = target.run_args if self._legacy else target._kwargs.get("simulator", {})
        if (seed := run.get("seed_simulator")) is None:
            return nullcontext()
        fresh = int(np.random.default_rng([seed, job]).integers(1, 2**31))
        return patch.dict(run, seed_simulator=fresh)

    def _without_spare_wires(self, tapes: Sequence[QuantumScript]) -> AbstractContextManager[Any]:
        """Have qiskit.remote leave out the wires past those that the tapes use.

        It measures every wire it was opened with. It is natural to open it with all the qubits of
        the machine, and a noisy fake backend then takes minutes over a circuit of five.
        """
        if self.name != "qiskit.remote":
            return nullcontext()
        transpile, width = self.device._transpile_args, max(map(self.width, tapes))
        can_narrow = isinstance(transpile.get("initial_layout"), Sequence | None)
        wires = Wires(range(width)) if can_narrow else self.device.wires
        return patch.multiple(
            self.device, _wires=wires, _transpile_args=_narrowed(transpile, width)
        )

    def _arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the options for transpiling and those for running."""
        target = self.target
        if self._legacy:
            return target.transpile_args, target.run_args
        return target._transpile_args, target._kwargs

    def _other_machine(self) -> dict[str, Any] | None:
        """Describe the session's machine, if that is not the one that circuits are compiled for."""
        machine, backend = machine_of(self.target), self.target.backend
        if machine is backend:
            return None
        theirs, ours = (options(_backend(each), _spell) for each in (machine, backend))
        return None if fingerprint(theirs) == fingerprint(ours) else theirs

    def _settings(self, width: int) -> Any:
        backend, compiler = self.target.backend, self.target.compile_backend
        transpile, run = self._arguments()
        settings = {
            "backend": _backend(backend),
            "compiler": None if compiler is None or compiler is backend else _backend(compiler),
            "session": self._other_machine(),
            "transpile": _narrowed(transpile, width),
            "run": run,
        }
        return options(settings, _spell)

    def _settings_v1(self) -> list[dict[str, Any]]:
        target, (transpile, run) = self.target, self._arguments()
        backend = target.backend
        # An Aer simulator has one name, whatever layout it is given.
        rewired = backend.name == "aer_simulator" and backend.coupling_map is not None
        pinned = vars(backend).get("_calibration_id")
        if self._foreign or rewired or pinned or self._other_machine():
            return []
        fake = not self._legacy and target.service is None
        settings = {
            "backend": backend.name,
            "calibration": _calibration(backend.target) if fake else None,
            "backend_options": options_v1(dict(backend.options.items())),
            "compile_backend": getattr(target.compile_backend, "name", None),
            "transpile": options_v1(transpile),
            "run": options_v1(run),
        }
        return [settings]


def machine_of(device: Any) -> Any:
    """Return the backend that runs a device's jobs. That of a session wins over its own."""
    session = vars(device).get("_session")
    return device.backend if session is None else session._backend


def is_ibm(backend: Any) -> bool:
    """Say whether a backend is a real machine of IBM's."""
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def _is_local(backend: Any) -> bool:
    return any(kind.__module__.startswith(_LOCAL_BACKENDS) for kind in type(backend).__mro__)


def calibration_of(backend: Any, pairs: Iterable[Sequence[int]] | None = None) -> Calibration:
    """Return what a backend states of these pairs of qubits, or of all that have a gate."""
    links: dict[Link, Stated] = {}
    for pair, gates in _two_qubit_gates(backend).items():
        # Which of a link's gates and directions is used is up to the transpiler.
        worst = max(gates, key=lambda gate: gate.error)
        links[pair] = {"error": worst.error, "seconds": worst.duration}
    chosen = backend.coupling_map if pairs is None else pairs
    ordered = sorted({(min(pair), max(pair)) for pair in chosen})
    return Calibration.of(ordered, dict(enumerate(_qubits(backend))), links)


def _qubits(backend: Any) -> Iterator[Stated]:
    target = backend.target
    readouts = target.get("measure", {})
    pulses: Any = next((target[name] for name in _PULSES if name in target), {})
    # Only IBM's own records tell the two errors of a readout apart.
    records = backend.properties() if hasattr(backend, "properties") else None
    for qubit, times in enumerate(target.qubit_properties or [None] * target.num_qubits):
        record = records.qubit_property(qubit) if records else {}
        (down, _), (up, _) = (record.get(f"prob_meas{b}_prep{1 - b}", (0, None)) for b in (0, 1))
        readout, pulse = readouts.get((qubit,)), pulses.get((qubit,))
        # IBM leaves a qubit that it has marked as faulty out of the target.
        is_faulty = bool(readouts) and not {None, (qubit,)} & readouts.keys()
        yield {
            "readout_error": 1.0 if is_faulty else getattr(readout, "error", None),
            "readout_bias": down - up,
            "t1": getattr(times, "t1", None),
            "t2": getattr(times, "t2", None),
            "error": getattr(pulse, "error", None),
            "seconds": getattr(pulse, "duration", None),
        }


def _two_qubit_gates(backend: Any) -> dict[Link, list[Any]]:
    """Return the properties of the gates on each pair of qubits, as far as they are calibrated."""
    gates: dict[Link, list[Any]] = {}
    for placements in backend.target.values():
        for qubits, properties in placements.items():
            if len(qubits or ()) == 2 and getattr(properties, "error", None) is not None:
                gates.setdefault((min(qubits), max(qubits)), []).append(properties)
    return gates


def _least_errors(backend: Any) -> dict[Link, float]:
    gates = _two_qubit_gates(backend)
    return {pair: min(gate.error for gate in gates[pair]) for pair in gates}


def _backend(backend: Any) -> dict[str, Any]:
    # The noise model is among the options.
    settings = {"name": backend.name, "options": dict(backend.options.items())}
    if is_ibm(backend):
        # The hour's calibration is left out on purpose: paid results should outlive it.
        return settings | {"calibration": vars(backend).get("_calibration_id")}
    if _is_local(backend):
        return settings | {"machine": backend.target, "links": backend.coupling_map}
    return settings | {"class": type(backend), "attributes": attributes(backend, ())}


def _narrowed(transpile: dict[str, Any], width: int) -> dict[str, Any]:
    layout = transpile.get("initial_layout")
    if isinstance(layout, Sequence):
        return transpile | {"initial_layout": layout[:width]}
    return transpile


def _spell(value: Any) -> Any:
    """Give Qiskit's objects a form that is free of random names and of what they have cached."""
    from qiskit.transpiler import CouplingMap, Layout, Target

    if isinstance(value, CouplingMap):
        return sorted(map(tuple, value.get_edges()))
    if isinstance(value, Layout):
        return sorted((qubit, repr(bit)) for qubit, bit in value.get_physical_bits().items())
    if isinstance(value, Target):
        return [sorted(value.operation_names), _calibration(value)]
    if type(value).__name__ == "NoiseModel":
        noise = value.to_dict()
        for error in noise["errors"]:
            error.pop("id", None)
        return [noise, sorted(value.basis_gates)]
    if is_dataclass(value) and not isinstance(value, type):
        return vars(value)
    return None if type(value).__name__ == "UnsetType" else value


def _calibration(machine: Any) -> list[str]:
    """Spell out the error rates from which a fake backend builds its noise when it runs."""
    gates = [
        f"{name} {qubits} {properties.error} {properties.duration}"
        for name, placements in machine.items()
        for qubits, properties in placements.items()
        if properties is not None
    ]
    return sorted(gates) + [repr(qubit) for qubit in machine.qubit_properties or ()]
