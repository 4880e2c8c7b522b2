"""Quantum spectral clustering on PennyLane."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qspec._errors import ClusteringWarning, ConvergenceError, JobError, ShotError

if TYPE_CHECKING:
    from qspec._baseline import ClassicalSpectralClustering
    from qspec._estimator import QuantumSpectralClustering
    from qspec._fitted import Member
    from qspec._stability import stability
    from qspec.report import describe
    from qspec.saving import load, save

__version__ = "0.1.0"

__all__ = [
    "ClassicalSpectralClustering",
    "ClusteringWarning",
    "ConvergenceError",
    "JobError",
    "Member",
    "QuantumSpectralClustering",
    "ShotError",
    "describe",
    "load",
    "save",
    "stability",
]

_HOMES = {
    "ClassicalSpectralClustering": "_baseline",
    "QuantumSpectralClustering": "_estimator",
    "Member": "_fitted",
    "describe": "report",
    "stability": "_stability",
    "load": "saving",
    "save": "saving",
}
_MODULES = (
    "backends",
    "circuits",
    "differentiable",
    "graph",
    "plotting",
    "resources",
    "search",
    "spectrum",
)


def __getattr__(name: str) -> Any:
    # PennyLane takes seconds to import, and `qspec --help` should not wait for it.
    if name in _HOMES:
        return getattr(import_module(f"qspec.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"qspec.{name}")
    raise AttributeError(f"module 'qspec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES, "__version__"])
