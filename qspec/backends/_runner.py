"""Running the algorithm's circuits: the one door through the wall."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from tqdm import tqdm

from qspec._arrays import Floats
from qspec.backends._devices import LIGHTNING, DeviceChoice, Way
from qspec.backends._one_hot import wired_for, x_means
from qspec.backends._size import require_few_gates, too_deep_for_noise
from qspec.backends._standard import interpret, needs_state, with_standard_measurement
from qspec.backends.compiler import compile_for_hardware
from qspec.backends.providers import JobQueue, Jobs, Rehearsal, Usage, adapter_for
from qspec.backends.simulation import Rewriter, SpectralDevice, require_state_vector
from qspec.circuits import OneHotCircuit

Circuit = Callable[[], Any]
Execute = Callable[[Device, Sequence[QuantumScript]], Sequence[Any]]


class Runner:
    """Runs the circuits of one fit, and keeps their account.

    Use it as a context around the fit. An error that leaves it then names the jobs still open.

    Args:
        devices: Where they run.
        shots: Shots for each circuit; None for exact results.
        jobs: The budget, the cache and the batches.
        rng: Draws the shots of the rewrite.
        progress: A bar that counts the circuits.
        rehearse: Send compiled circuits to lightning in place of the chosen device, against
            which they are only checked.
    """

    def __init__(
        self,
        devices: DeviceChoice,
        shots: int | None,
        jobs: Jobs | None,
        rng: np.random.Generator,
        progress: tqdm | None = None,
        rehearse: bool = False,
    ) -> None:
        if shots is None and devices.is_distributed:
            raise DeviceError(
                "Under MPI a process holds only its share of the state, so exact results cannot "
                "be read. Pass shots= and rewrite=False."
            )
        self.devices, self.shots = devices, shots
        self.last_device = devices.name
        machine = devices.machine if rehearse else None
        self._queue = JobQueue(jobs) if machine is None else Rehearsal(machine)
        self._rewriter = Rewriter(rng)
        self._progress = progress
        self._stand_in = qp.device(LIGHTNING, seed=rng) if rehearse else None
        self._rng, self._has_warned = rng, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._queue.finish(error)

    @property
    def usage(self) -> Usage:
        """The circuits and shots so far."""
        return self._queue.usage

    def run(self, circuits: Sequence[Circuit], stage: str, shots: int | None = None) -> list[Any]:
        """Return the results of quantum functions of one width, with one measurement each.

        Each takes the fit's shots, unless `shots` asks for fewer.
        """
        tapes = [qp.tape.make_qscript(each, shots=shots or self.shots)() for each in circuits]
        if self._progress is not None:
            self._progress.set_description(stage)
        self.last_device, way, qubits = self.devices.resolve(tapes[0])
        device = self._open(self.last_device, way, qubits)
        if way in (Way.AS_DRAWN, Way.COMPILED):
            results = self._run_gates(device, tapes, stage, way)
        else:
            execute = self._rewritten if way is Way.REWRITTEN else _execute
            results = self._queue.run(device, tapes, stage, partial(execute, device))
        if self._progress is not None:
            self._progress.update(len(tapes))
        return results

    def run_one_hot(self, circuits: Sequence[OneHotCircuit], stage: str) -> Floats:
        """Return the mean of X on each node's qubit, with a row for each circuit of one graph."""
        if self._progress is not None:
            self._progress.set_description(stage)
        qubits = len(circuits[0].evolution.wires)
        self.last_device, way = self.devices.resolve_one_hot(qubits)
        if way is Way.CLOSED_FORM:
            device = self.devices.open(self.last_device, 0)
            tapes = [adapter_for(device).fit(circuit.tape(self.shots)) for circuit in circuits]
            means = self._queue.run(device, tapes, stage, partial(_execute, device))
        elif self._stand_in is not None:
            means = self._rehearse_one_hot(circuits, stage)
        else:
            device = self.devices.open(self.last_device, qubits)
            adapter, compiled = adapter_for(device), way is Way.COMPILED
            with wired_for(adapter, circuits, self.shots, compiled, self._queue) as tapes:
                means = list(map(x_means, self._queue.run(device, tapes, stage)))
        if self._progress is not None:
            self._progress.update(len(circuits))
        return np.array(means)

    def run_as_drawn(
        self, tapes: Sequence[QuantumScript], stage: str, execute: Execute | None = None
    ) -> list[Any]:
        """Run small tapes that no rewrite knows, gate by gate.

        With shots they end in one of qspec's measurements. Without, they end in one of
        PennyLane's, and `execute(device, tapes)` may stand in for `qp.execute`.
        """
        way = Way.COMPILED if self.devices.way is Way.COMPILED else Way.AS_DRAWN
        device = self._open(self.devices.name, way, len(tapes[0].wires))
        if self.shots:
            results = self._run_gates(device, tapes, stage, way)
        else:
            require_few_gates(tapes[0], compiled=False)
            fitted = [adapter_for(device).fit(tape) for tape in tapes]
            results = self._queue.run(device, fitted, stage, partial(execute or _execute, device))
        if self._progress is not None:
            self._progress.set_description(stage)
            self._progress.update(len(tapes))
        return results

    def _open(self, name: str, way: Way, qubits: int) -> Any:
        if way is Way.COMPILED and self._stand_in is not None:
            require_state_vector(qubits, "The circuit to rehearse")
            return self._stand_in
        return self.devices.open(name, qubits)

    def _rehearse_one_hot(self, circuits: Sequence[OneHotCircuit], stage: str) -> list[Any]:
        """Put the machine's circuits on the account, and answer them at any width."""
        stand_in = SpectralDevice(seed=self._rng)
        machine = adapter_for(self.devices.machine or stand_in)

        def answer(circuit: OneHotCircuit) -> Any:
            if len(circuit.tilts) > 1:
                # This is a noise check, whose state only noise would move.
                return np.sin(list(circuit.tilts.values())) * np.cos(circuit.azimuth)
            return stand_in.execute(circuit.tape(self.shots))

        with wired_for(machine, circuits, self.shots, compiled=True) as tapes:
            answers = map(answer, circuits)
            return self._queue.run(
                stand_in, tapes, stage, lambda batch: list(islice(answers, len(batch)))
            )

    def _warn_if_too_deep(self, compiled: QuantumScript) -> None:
        doubt = "" if self._has_warned else too_deep_for_noise(compiled)
        if doubt and self.devices.has_noise:
            self._has_warned = True
            warnings.warn(doubt, RuntimeWarning, stacklevel=2)

    def _rewritten(self, device: Device, tapes: Sequence[QuantumScript]) -> list[Any]:
        results = []
        for tape in tapes:
            batch, finish = self._rewriter(tape)
            results.append(finish(_execute(device, [adapter_for(device).fit(t) for t in batch])))
        return results

    def _run_gates(
        self, device: Device, tapes: Sequence[QuantumScript], stage: str, way: Way
    ) -> list[Any]:
        # A rehearsal compiles for the simulators too, so that it can list depths and gates.
        compiled = way is Way.COMPILED or (self._stand_in is not None and bool(self.shots))
        require_few_gates(tapes[0], compiled)
        adapter = adapter_for(device)
        is_state = adapter.only_state or needs_state(tapes[0].measurements[0], compiled)
        ready: dict[int, QuantumScript] = {}
        for tape in tapes:
            if tape.hash not in ready:
                plain = with_standard_measurement(tape, is_state)
                if compiled:
                    (plain,), _ = compile_for_hardware(plain)
                    self._warn_if_too_deep(plain)
                ready[tape.hash] = adapter.fit(plain)
        results = self._queue.run(device, [ready[tape.hash] for tape in tapes], stage)
        return [
            interpret(tape.measurements[0], result, is_state, adapter.name)
            for tape, result in zip(tapes, results, strict=True)
        ]


def _execute(device: Device, tapes: Sequence[QuantumScript]) -> Sequence[Any]:
    return qp.execute(tapes, device, diff_method=None, interface=None, cache=False)
