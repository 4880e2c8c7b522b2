"""The user's rules for circuits that cost money."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np

from qspec._checks import refusal, whole_number


@dataclass(frozen=True)
class Jobs:
    """How circuits with shots are sent to a device.

    Attributes:
        max_shots: The most shots that one fit may send; None for no limit. The fit stops with
            `ShotError` before it would send more. Cached results are free. A job counts once
            it is handed to the plugin, even if it then fails, unless the provider refuses it.
        cache: A folder that keeps the id of every job before it is waited for, and every result
            as soon as it is back. A fit run again fetches those jobs and sends only what is
            missing. None keeps nothing on disk.
        batch_size: The most circuits sent at once; None leaves it to the device. The device's
            own limits always hold.
        retries: How often in a row a call to the provider is repeated after a passing fault, such
            as a lost connection or throttling. The waits double from one second. A repeated call
            never starts a second job.
        resend: Send again the circuits of an earlier fit's job that cannot be traced. They may
            then be paid for twice. False stops with `JobError` instead.

    Examples:
        >>> from qspec.backends import Jobs
        >>> Jobs(max_shots=50_000, cache="results-cache").retries
        2
    """

    max_shots: int | None = None
    cache: str | os.PathLike[str] | None = None
    batch_size: int | None = None
    retries: int = 2
    resend: bool = field(default=False, kw_only=True)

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
        if not isinstance(self.resend, bool | np.bool_):
            raise refusal("resend", "True or False", self.resend)
