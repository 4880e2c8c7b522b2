"""The `qspec` command and its output. It uses the estimator, `plotting` and `resources`."""

from qspec.cli._main import main

__all__ = ["main"]
