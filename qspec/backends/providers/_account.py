"""The running account of one fit, held to its budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pennylane.tape import QuantumScript

from qspec._errors import ShotError
from qspec.backends.providers._usage import CircuitRecord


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

    def sent(self, orders: Sequence[Order]) -> None:
        """Charge for circuits that the provider has accepted, or may have."""
        for order in orders:
            self._awaited[order.key] = len(self.records)
            self.records.append(replace(order.record, failed=True))
            self.shots_sent += order.record.shots or 0

    def received(self, order: Order) -> None:
        """Enter a result. If this fit did not send its circuit, an earlier one paid for it."""
        if order.key in self._awaited:
            self.records[self._awaited.pop(order.key)] = order.record
        else:
            self.records.append(replace(order.record, cached=True))
