"""Where an objective came from, for a search that runs circuits of its own."""

from __future__ import annotations

from dataclasses import dataclass

from qspec.backends import Runner
from qspec.circuits import Amplified
from qspec.search._weighing import Weighing


@dataclass(frozen=True)
class Origin:
    """The circuit that leaves ρ, the runner that keeps its account, and how nodes enter X."""

    runner: Runner
    circuit: Amplified
    weighing: Weighing
