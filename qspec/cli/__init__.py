"""The `qspec` command."""

from qspec.cli._main import main

__all__ = ["main"]
