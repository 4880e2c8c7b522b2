"""Sending circuits that cost money: a budget, batches, retries, and the cache."""

from __future__ import annotations

import itertools
import os
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qspec._checks import whole_number
from qspec._errors import ShotError
from qspec.backends.providers._faults import is_passing_fault
from qspec.backends.providers._usage import CircuitRecord, Usage
from qspec.backends.providers.adapters import adapter_for
from qspec.backends.providers.storage import Result, ResultCache, fingerprint

Execute = Callable[[Sequence[QuantumScript]], Sequence[Any]]

_FIRST_WAIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0


@dataclass(frozen=True)
class Jobs:
    """How circuits with shots are sent to a device.

    Attributes:
        max_shots: The most shots that one fit may send; None for no limit. The fit stops with
            `ShotError` before it would send more. Cached results are free. Failed attempts
            count, since a provider may bill a job whose answer was lost.
        cache: A folder that keeps every result as soon as it is back, so that a fit run again
            sends only what is missing; None keeps nothing.
        batch_size: The most circuits sent at once; None leaves it to the device. The device's
            own limit always holds.
        retries: How often a batch is sent again after a passing fault, such as a lost
            connection or throttling. The waits double from one second.
    """

    max_shots: int | None = None
    cache: str | os.PathLike[str] | None = None
    batch_size: int | None = None
    retries: int = 2

    def __post_init__(self) -> None:
        if self.max_shots is not None:
            whole_number("max_shots", self.max_shots, least=0)
        if self.batch_size is not None:
            whole_number("batch_size", self.batch_size)
        whole_number("retries", self.retries, least=0)
        if self.cache is not None and not (
            isinstance(self.cache, str | os.PathLike) and os.fspath(self.cache)
        ):
            raise ValueError(f"cache must be the path of a folder, or None; got {self.cache!r}.")


class JobQueue:
    """Runs the circuits of one fit under the rules of a `Jobs`, and keeps their account."""

    def __init__(self, jobs: Jobs | None = None) -> None:
        self._jobs = jobs or Jobs()
        self._cache = None if self._jobs.cache is None else ResultCache(self._jobs.cache)
        self._records: list[CircuitRecord] = []
        self._shots_sent = 0
        self._times_asked: Counter[str] = Counter()

    @property
    def usage(self) -> Usage:
        """Everything asked for so far."""
        return Usage(tuple(self._records))

    def run(
        self,
        device: Device,
        tapes: Sequence[QuantumScript],
        stage: str,
        execute: Execute | None = None,
    ) -> list[Any]:
        """Return the result of each tape, in order.

        Args:
            device: Where the tapes run.
            tapes: Circuits ready for the device, with one measurement each. All have shots, or
                none has.
            stage: The name under which they are recorded.
            execute: Runs a list of tapes on `device`, in place of `qp.execute`.

        Raises:
            ShotError: If the tapes that are not cached would exceed the budget. None is sent.
        """
        records = [_record(tape, stage) for tape in tapes]
        # Only qspec's simulators bring their own `execute`, and they share work within a batch.
        size = self._batch_size(device, default=len(tapes) if execute else 1)
        execute = execute or partial(qp.execute, device=device, diff_method=None)
        if not any(record.shots for record in records):
            self._records += records
            return list(execute(tapes)) if tapes else []

        keys = self._keys(device, tapes) if self._cache else []
        results: list[Result | None] = [None] * len(tapes)
        if self._cache:
            results = [self._cache.read(key) for key in keys]
        missing = [index for index, result in enumerate(results) if result is None]
        self._check_budget([records[index] for index in missing])
        self._records += [
            replace(record, cached=True)
            for record, result in zip(records, results, strict=True)
            if result is not None
        ]
        for start in range(0, len(missing), size):
            batch = missing[start : start + size]
            sent = [tapes[index] for index in batch]
            with adapter_for(device).set_for(sent, job=len(self._records)):
                answers = self._send(execute, sent, [records[index] for index in batch])
            for index, answer in zip(batch, answers, strict=True):
                results[index] = result = _plain(answer)
                if self._cache:
                    self._cache.write(keys[index], result)
        return results

    def _batch_size(self, device: Device, default: int) -> int:
        limits = (self._jobs.batch_size, adapter_for(device).batch_limit())
        return min((limit for limit in limits if limit), default=default)

    def _keys(self, device: Device, tapes: Sequence[QuantumScript]) -> list[str]:
        identity = fingerprint(adapter_for(device).identity())
        keys = []
        for tape in tapes:
            request = fingerprint([identity, tape])
            # A circuit asked for again wants fresh shots, not the same ones twice.
            keys.append(f"{request}-{self._times_asked[request]}")
            self._times_asked[request] += 1
        return keys

    def _check_budget(self, records: Sequence[CircuitRecord]) -> None:
        budget, wanted = self._jobs.max_shots, _shots(records)
        if budget is not None and self._shots_sent + wanted > budget:
            kept = "are in the cache" if self._cache else "would be kept by Jobs(cache=...)"
            raise ShotError(
                f"The stage {records[0].stage!r} needs {wanted:,} more shots, and "
                f"{self._shots_sent:,} of max_shots={budget:,} are spent. Raise max_shots or "
                f"lower shots; dry_run(X) shows what a fit needs. Finished results {kept}."
            )

    def _send(
        self, execute: Execute, tapes: list[QuantumScript], records: list[CircuitRecord]
    ) -> Sequence[Any]:
        for attempt in itertools.count():
            self._shots_sent += _shots(records)
            try:
                answers = execute(tapes)
                break
            except Exception as error:
                self._records += [replace(record, failed=True) for record in records]
                if attempt == self._jobs.retries or not is_passing_fault(error):
                    raise
                self._check_budget(records)
                time.sleep(min(_FIRST_WAIT_SECONDS * 2**attempt, _LONGEST_WAIT_SECONDS))
        self._records += records
        return answers


def _shots(records: Sequence[CircuitRecord]) -> int:
    return sum(record.shots or 0 for record in records)


def _plain(answer: Any) -> Result:
    """Give a fresh result the types and the order that it will have when read from the cache."""
    if isinstance(answer, Mapping):
        return {str(bits): int(count) for bits, count in sorted(answer.items())}
    return np.asarray(answer)


def _record(tape: QuantumScript, stage: str) -> CircuitRecord:
    qubits, shots = len(tape.wires), tape.shots.total_shots
    if not shots or any(type(op).__module__.startswith("qspec.") for op in tape.operations):
        return CircuitRecord(stage, qubits, None, None, shots)
    layers: Counter[Any] = Counter()
    for gate in tape.operations:
        layer = 1 + max((layers[wire] for wire in gate.wires), default=0)
        for wire in gate.wires:
            layers[wire] = layer
    entangling = sum(len(gate.wires) > 1 for gate in tape.operations)
    return CircuitRecord(stage, qubits, max(layers.values(), default=0), entangling, shots)
