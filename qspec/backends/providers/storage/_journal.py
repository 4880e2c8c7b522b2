"""The jobs that were sent, or were about to be, and whose results are not yet stored."""

from __future__ import annotations

import secrets
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

from qspec.backends.providers.storage._cache import seal, unseal, write_durably


@dataclass(frozen=True)
class Submission:
    """One job.

    Attributes:
        keys: The cache key of each circuit, in the job's order; None once it is dealt with.
        name: qspec's own name for the job. It is chosen before the job is sent and goes with it,
            so that a job whose id never came back can still be found.
        id: The provider's name for the job; None until it has answered.
    """

    keys: tuple[str | None, ...]
    name: str = field(default_factory=lambda: f"qspec-{secrets.token_hex(8)}")
    id: str | None = None


class Journal:
    """A folder with one checksummed JSON file for each open job."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self) -> list[Submission]:
        """Return the open jobs."""
        found = []
        for path in sorted(self._folder.glob("*.job")):
            try:
                content = unseal(path.read_bytes())
                found.append(Submission(tuple(content["keys"]), content["name"], content["id"]))
            except FileNotFoundError:  # another process has just finished the job
                continue
            except (ValueError, KeyError):
                warnings.warn(
                    f"The record of a job, {path}, is damaged, so its circuits may be paid for "
                    "again. Delete the file to end this warning.",
                    RuntimeWarning,
                    stacklevel=2,
                )
        return found

    def write(self, submission: Submission) -> None:
        """Record a job, or strike it out if none of its circuits is left."""
        path = self._folder / f"{submission.name}.job"
        if any(submission.keys):
            write_durably(path, seal(asdict(submission)))
        else:
            path.unlink(missing_ok=True)
