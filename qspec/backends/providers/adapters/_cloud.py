"""What qspec asks of a provider that names its jobs, beyond what it asks of any device."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qspec.backends.providers._faults import refusal_in
from qspec.backends.providers.adapters._adapter import Adapter


@dataclass(frozen=True)
class Samples:
    """The shots of one circuit: a row of bits each, and for each column its place on the device."""

    bits: np.ndarray
    places: Sequence[int]


@dataclass(frozen=True)
class Failure:
    """The provider's word that a job, or one circuit of it, has ended without a result."""

    reason: str


class Job(Protocol):
    """A job that the provider has accepted."""

    @property
    def id(self) -> str:
        """The provider's name for it."""

    def poll(self) -> Sequence[Samples | Failure] | Failure | None:
        """Ask once. Return what became of each circuit, or of the whole; None if it goes on."""


class Cloud(Adapter, ABC):
    """A machine that is sent its jobs past the plugin's `execute`, which would hide their ids.

    Attributes:
        provider: Who runs it, as named in messages.
        submits_once: The provider answers a second `submit` of one name with the first job.
        gates_per_job: The most two-qubit gates that are put into a job of several circuits.
    """

    provider: ClassVar[str]
    submits_once: ClassVar[bool] = False
    gates_per_job: ClassVar[int] = sys.maxsize

    @property
    def billed(self) -> bool:
        return True

    @property
    def jobs_at_once(self) -> int:
        """How many jobs may be open together."""
        return 1

    @property
    def patience(self) -> float:
        """For how many seconds a job is waited for."""
        return math.inf

    def pause(self, waited: float) -> float:
        """Return the seconds until the next poll of a job that has been waited for so long."""
        return min(0.1 + waited / 10, 10)

    def circuits_per_job(self, shots: int) -> int:
        """Return how many circuits of so many shots fit into one job."""
        return 1

    @abstractmethod
    def build(self, tapes: Sequence[QuantumScript]) -> Any:
        """Return a job's circuits in the provider's form, or raise DeviceError. Send nothing."""

    @abstractmethod
    def submit(self, program: Any, name: str) -> Job:
        """Start the job that `build` made, under qspec's name for it, and return at once."""

    @abstractmethod
    def reopen(self, job_id: str) -> Job:
        """Return a job that another process started."""

    def find(self, name: str) -> Job | None:
        """Return the job submitted under a name, if any. Needless with `submits_once`."""
        return None

    def was_refused(self, error: Exception) -> bool:
        return refusal_in(error) is not None

    def check_gates(self, tape: QuantumScript) -> None:
        self.build([tape])

    def read(self, tape: QuantumScript, samples: Samples) -> Any:
        """Return a tape's measurement of its shots, and tell the device's tracker of them."""
        wires = Wires([self.device.wires[place] for place in samples.places])
        if self.device.tracker.active:
            self.device.tracker.update(executions=1, shots=tape.shots.total_shots)
            self.device.tracker.record()
        return tape.measurements[0].process_samples(samples.bits, wires)

    def _require_shots(self, tape: QuantumScript, least: int, most: int) -> None:
        if not least <= (shots := tape.shots.total_shots) <= most:
            raise DeviceError(
                f"This machine of {self.provider} takes from {least:,} to {most:,} shots for a "
                f"circuit; got shots={shots}. Choose a number in that range: qspec repeats a "
                "circuit when it needs more."
            )
