"""The account of what a fit sent to its device, held to its budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pennylane.tape import QuantumScript

from qspec._errors import ShotError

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
        cached: An earlier fit paid for the result, and this one sent nothing.
        failed: The circuit was sent, or may have been, and no result came back.
        price: What its shots cost in US dollars; None unless the provider publishes that.
    """

    stage: str
    qubits: int
    depth: int | None
    two_qubit_gates: int | None
    shots: int | None
    cached: bool = False
    failed: bool = False
    price: float | None = None

    @classmethod
    def of(cls, tape: QuantumScript, stage: str) -> CircuitRecord:
        """Measure the size of a circuit."""
        qubits, shots = len(tape.wires), tape.shots.total_shots
        kinds = set(map(type, tape.operations))
        if not shots or any(kind.__module__.startswith("qspec.") for kind in kinds):
            return cls(stage, qubits, None, None, shots)
        layers, entangling = dict.fromkeys(tape.wires, 0), 0
        # A CNOT works its wires out anew whenever it is asked, and equal gates are one object.
        distinct = {id(gate): gate for gate in tape.operations}
        labels = {key: gate.wires.labels for key, gate in distinct.items()}
        for wires in map(labels.__getitem__, map(id, tape.operations)):
            if len(wires) == 1:
                layers[wires[0]] += 1
            elif wires:
                layers |= dict.fromkeys(wires, 1 + max(map(layers.__getitem__, wires)))
                entangling += 1
        return cls(stage, qubits, max(layers.values(), default=0), entangling, shots)


@dataclass(frozen=True, repr=False)
class Usage:
    """The circuits and shots of one fit or dry run. Print it for a table by stage.

    Attributes:
        circuits: One record per circuit, in order, with the fields `stage`, `qubits`, `depth`,
            `two_qubit_gates`, `shots`, `cached`, `failed` and `price`.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> model = QuantumSpectralClustering(
        ...     2, affinity="precomputed", evolution="trotter", device="qiskit.aer", shots=2000
        ... )
        >>> model.dry_run(np.kron(np.eye(2), np.ones((2, 2))))
        Usage(total_circuits=5, total_shots=10000)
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

    @property
    def total_price(self) -> float | None:
        """What those shots cost in US dollars, or None if the provider publishes no price.

        A fee for each job comes on top, where there is one.
        """
        if all(record.price is None for record in self.circuits):
            return None
        return sum(record.price or 0.0 for record in self.circuits if not record.cached)

    def __repr__(self) -> str:
        return f"Usage(total_circuits={self.total_circuits}, total_shots={self.total_shots})"

    def __str__(self) -> str:
        stages: dict[str, list[CircuitRecord]] = {}
        for record in self.circuits:
            stages.setdefault(record.stage, []).append(record)
        rows = [_HEADINGS, *(_row(*stage) for stage in stages.items())]
        rows.append(_row("total", self.circuits))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([stage.ljust(first), *map(str.rjust, cells, widths)])
            for stage, *cells in rows
        ]
        if (price := self.total_price) is not None:
            lines.append(f"The shots cost ${price:,.2f} at the published price, before job fees.")
        return "\n".join(lines)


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


@dataclass(frozen=True)
class Order:
    """One circuit that a fit wants, with its key and those that version 1 of the cache gave it."""

    tape: QuantumScript
    record: CircuitRecord
    key: str
    keys_v1: tuple[str, ...] = ()


class Account:
    """The circuits so far. One that is sent counts as failed until its result is back."""

    def __init__(self, max_shots: int | None) -> None:
        self.records: list[CircuitRecord] = []
        self.shots_sent = 0
        self._max_shots = max_shots
        self._awaited: dict[str, int] = {}
        self._charged: set[str] = set()

    def require(self, orders: Sequence[Order], cached: bool) -> None:
        """Refuse circuits that would pass the budget. `cached` says if there is a cache."""
        wanted = sum(order.record.shots or 0 for order in orders)
        if self._max_shots is not None and self.shots_sent + wanted > self._max_shots:
            kept = "are in the cache" if cached else "would be kept by Jobs(cache=...)"
            raise ShotError(
                f"The stage {orders[0].record.stage!r} needs {wanted:,} more shots, and "
                f"{self.shots_sent:,} of max_shots={self._max_shots:,} are spent. Raise max_shots "
                f"or lower shots; dry_run(X) shows what a fit needs. Finished results {kept}."
            )

    def charge(self, job: str, orders: Sequence[Order]) -> None:
        """Charge for a job that is about to be handed over, once for all its attempts."""
        if job in self._charged:
            return
        self._charged.add(job)
        for order in orders:
            self._awaited[order.key] = len(self.records)
            self.records.append(replace(order.record, failed=True))
            self.shots_sent += order.record.shots or 0

    def refund(self, job: str, orders: Sequence[Order]) -> None:
        """Take back the last charge, for a job that the provider has refused."""
        self._charged.remove(job)
        for order in orders:
            del self._awaited[order.key]
            self.shots_sent -= self.records.pop().shots or 0

    def received(self, order: Order) -> None:
        """Enter a result. If this fit did not send its circuit, an earlier one paid for it."""
        if order.key in self._awaited:
            self.records[self._awaited.pop(order.key)] = order.record
        else:
            self.records.append(replace(order.record, cached=True))
