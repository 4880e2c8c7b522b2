"""One place to keep results and open jobs: on disk where that can be done, or else in memory."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from qspec.backends.providers._cache import Journal, Result, ResultCache, Submission

# A full disk still takes an empty file, so the trial writes about as much as one result.
_TRIAL_BYTES = 2**14


@dataclass
class _Memory:
    """What a fit that stopped leaves to the next one on the same device object."""

    results: dict[str, Result] = field(default_factory=dict)
    submissions: dict[str, Submission] = field(default_factory=dict)
    jobs: dict[str, Any] = field(default_factory=dict)
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)


_MEMORIES: WeakKeyDictionary[Any, _Memory] = WeakKeyDictionary()


def cache_folder(path: str | os.PathLike[str]) -> Path:
    """Return the folder that the user named, or refuse what can never be one."""
    folder = Path(path).expanduser().absolute()
    if os.path.exists(folder) and not folder.is_dir():  # noqa: PTH110, which would raise
        raise ValueError(f"cache must be a folder; got the file {os.fspath(path)!r}.")
    return folder


class Store:
    """The results and open jobs of one fit on one device.

    Args:
        folder: The cache; None keeps everything in memory.
        owner: The object for whose lifetime the memory lasts; None for that of the store.
        identified: Whether the keys say which device is meant. If not, no result is kept.

    Attributes:
        jobs: The provider's own object for each open job that this process has seen, by name.
    """

    def __init__(self, folder: Path | None, owner: Any = None, identified: bool = True) -> None:
        self.folder, self._identified = folder, identified
        self._cache = ResultCache(folder) if folder else None
        self._version_1 = ResultCache(folder, version=1) if folder else None
        self._journal = Journal(self._cache.folder / "jobs") if self._cache else None
        self._memory = _Memory() if owner is None else _MEMORIES.setdefault(owner, _Memory())
        self.jobs = self._memory.jobs
        self._used: set[str] = set()

    @property
    def has_version_1(self) -> bool:
        """Whether an earlier release has written to the cache."""
        return self._version_1 is not None and self._version_1.folder.is_dir()

    @property
    def open_jobs(self) -> list[Submission]:
        """The open jobs that hold circuits of this fit."""
        return [job for job in self._memory.submissions.values() if self._used & set(job.keys)]

    def read(self, key: str, keys_v1: Sequence[str] = ()) -> Result | None:
        """Return the result of a circuit, under its key or one that version 1 gave it."""
        self._used.add(key)
        if (result := self._memory.results.get(key)) is not None:
            self.write(key, result)
            return result
        if self._cache is None or self._version_1 is None:
            return None
        found = [self._cache.read(key), *map(self._version_1.read, keys_v1)]
        return next((result for result in found if result is not None), None)

    def write(self, key: str, result: Result) -> None:
        """Keep a result. A disk that fails costs a warning, and never the result."""
        if not self._identified:
            return
        self._memory.results[key] = result
        if self._cache and self._on_disk(partial(self._cache.write, key, result)):
            del self._memory.results[key]

    def layouts(self, key: str) -> list[dict[str, Any]]:
        """Return the layouts that earlier fits have kept under a key."""
        found = [self._cache and self._cache.read_layout(key), self._memory.layouts.get(key)]
        return [layout for layout in found if layout]

    def keep_layout(self, key: str, layout: dict[str, Any]) -> None:
        """Keep a layout. Of a disk that fails, the first circuit to be sent will tell."""
        self._memory.layouts[key] = layout
        if self._cache and layout != self._cache.read_layout(key):
            with suppress(OSError):
                self._cache.write_layout(key, layout)

    @property
    def is_empty(self) -> bool:
        """Whether no earlier fit has left a result or a job."""
        folder = self._cache and self._cache.folder
        is_on_disk = folder and any(chain(folder.glob("*.json"), folder.glob("jobs/*.job")))
        return not (is_on_disk or self._memory.results or self._memory.submissions)

    def submissions(self, keys: Collection[str]) -> list[Submission]:
        """Return the jobs that earlier fits left open, and that hold any of these circuits."""
        for submission in self._journal.read() if self._journal else ():
            self._memory.submissions.setdefault(submission.name, submission)
        return [job for job in self._memory.submissions.values() if set(job.keys) & set(keys)]

    def is_open(self, submission: Submission) -> bool:
        """Say whether a job has been noted, and not struck out since."""
        return submission.name in self._memory.submissions

    def note(self, submission: Submission) -> None:
        """Record a job, or the news of one."""
        if any(submission.keys):
            self._memory.submissions[submission.name] = submission
        else:
            self._memory.submissions.pop(submission.name, None)
            self.jobs.pop(submission.name, None)
        if self._journal:
            self._on_disk(partial(self._journal.write, submission))

    def close(self, submission: Submission, keys: Collection[str] | None = None) -> None:
        """Strike some circuits out of a job's record, or all.

        One whose result the disk did not take stays in, so that another process can fetch it.
        """
        unsaved = self._memory.results if self._cache else {}
        left = [
            key if key in unsaved or (keys is not None and key not in keys) else None
            for key in submission.keys
        ]
        self.note(replace(submission, keys=tuple(left)))

    def require_room(self) -> None:
        """Refuse a cache that cannot be written to. Better now than with a paid result in hand."""
        if self._cache is None:
            return
        try:
            self._cache.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._cache.folder) as trial:
                trial.write(os.urandom(_TRIAL_BYTES))
                trial.flush()
                os.fsync(trial.fileno())
        except OSError as error:
            raise ValueError(
                f"cache must be a folder that can be written to, since it lacks results that this "
                f"fit needs; got {str(self.folder)!r} ({error.strerror}). Nothing was sent."
            ) from error

    def release(self) -> None:
        """Forget the results that were held only for want of a cache."""
        if self._cache is None:
            for key in self._used:
                self._memory.results.pop(key, None)

    def _on_disk(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except OSError as error:
            warnings.warn(
                f"The cache {str(self.folder)!r} cannot be written to ({error.strerror}). The fit "
                "goes on, and keeps its results with the device object. Make room and fit again "
                "with that object to store them at no cost.",
                RuntimeWarning,
                stacklevel=2,
            )
            return False
        return True
