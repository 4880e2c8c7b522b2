"""The account of what a fit sent to its device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

_HEADINGS = ("stage", "circuits", "shots", "qubits", "depth", "two-qubit gates", "cached", "failed")


@dataclass(frozen=True, slots=True)
class CircuitRecord:
    """One circuit that a fit asked for.

    Attributes:
        stage: The part of the algorithm that asked.
        qubits: How many wires the circuit touches.
        depth: Layers of gates before the device's own routing; None if not compiled to gates.
        two_qubit_gates: Gates on more than one wire; None if not compiled to gates.
        shots: None for an exact result.
        cached: The result was read from the cache, and nothing was sent.
        failed: The circuit was sent, and a fault came back in place of a result.
    """

    stage: str
    qubits: int
    depth: int | None
    two_qubit_gates: int | None
    shots: int | None
    cached: bool = False
    failed: bool = False


@dataclass(frozen=True, repr=False)
class Usage:
    """The circuits and shots of one fit or dry run. Print it for a table by stage.

    Attributes:
        circuits: One record per circuit, in order, with the fields `stage`, `qubits`, `depth`,
            `two_qubit_gates`, `shots`, `cached` and `failed`.
    """

    circuits: tuple[CircuitRecord, ...] = ()

    @property
    def total_circuits(self) -> int:
        """How many circuits were sent: failed attempts count, cached results do not."""
        return sum(not record.cached for record in self.circuits)

    @property
    def total_shots(self) -> int:
        """How many shots those circuits asked for."""
        return sum(record.shots or 0 for record in self.circuits if not record.cached)

    def __repr__(self) -> str:
        return f"Usage(total_circuits={self.total_circuits}, total_shots={self.total_shots})"

    def __str__(self) -> str:
        stages: dict[str, list[CircuitRecord]] = {}
        for record in self.circuits:
            stages.setdefault(record.stage, []).append(record)
        rows = [_HEADINGS, *(_row(*stage) for stage in stages.items())]
        rows.append(_row("total", self.circuits))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([stage.ljust(first), *map(str.rjust, cells, widths)])
            for stage, *cells in rows
        )


def _row(stage: str, records: Sequence[CircuitRecord]) -> tuple[str, ...]:
    """Total the circuits and shots of a stage, and give the size of its largest circuit."""
    usage = Usage(tuple(records))
    sizes = (
        max({getattr(record, name) for record in records} - {None}, default=None)
        for name in ("qubits", "depth", "two_qubit_gates")
    )
    figures = (
        usage.total_circuits,
        usage.total_shots if any(record.shots for record in records) else None,
        *sizes,
        sum(record.cached for record in records),
        sum(record.failed for record in records),
    )
    return (stage, *("-" if figure is None else f"{figure:,}" for figure in figures))
