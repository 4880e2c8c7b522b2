"""Writing a file so that a reader, or a crash, never finds half of it."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes | Iterable[bytes]) -> None:
    """Give `path` the bytes `content`, which may come in pieces, or leave it as it was.

    A symbolic link is followed, and a file that exists keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    # Beside the target, since a rename is atomic only within one file system.
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
