"""The order of work that every way of sending shares."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qspec._errors import JobError
from qspec.backends.providers._account import Account, Order
from qspec.backends.providers._faults import is_passing_fault
from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers.adapters import Adapter
from qspec.backends.providers.storage import Result, Store, Submission

_FIRST_WAIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0

RESEND = "To send its circuits again, and perhaps pay twice, pass Jobs(resend=True)."


class Delivery(ABC):
    """Gets the results of one list of circuits."""

    def __init__(self, adapter: Adapter, store: Store, account: Account, jobs: Jobs) -> None:
        self._adapter, self._store, self._account, self._jobs = adapter, store, account, jobs
        self._orders: dict[str, Order] = {}
        self._results: dict[str, Result] = {}

    def obtain(self, orders: Sequence[Order]) -> list[Result]:
        """Return each circuit's result, and send only what no earlier fit has paid for."""
        self._orders = {order.key: order for order in orders}
        for order in orders:
            if (result := self._store.read(order.key, order.keys_v1)) is not None:
                self._results[order.key] = result
                self._account.received(order)
        for submission in self._store.submissions(self._orders):
            self._take_over(submission)
        if missing := [order for order in orders if order.key not in self._results]:
            self._clear_to_send(missing)
            self._send(missing)
        return [self._results[order.key] for order in orders]

    @abstractmethod
    def _resume(self, submission: Submission) -> None:
        """Receive what an earlier fit's job has to give, or raise `JobError`."""

    @abstractmethod
    def _send(self, orders: Sequence[Order]) -> None:
        """Send circuits and receive their results."""

    def _take_over(self, submission: Submission) -> None:
        try:
            if any(map(self._is_missing, submission.keys)):
                self._resume(submission)
                return
        except JobError as error:
            if not self._jobs.resend or is_passing_fault(error):
                raise
        self._store.close(submission, self._orders)

    def _is_missing(self, key: str | None) -> bool:
        return key in self._orders and key not in self._results

    def _clear_to_send(self, orders: Sequence[Order]) -> None:
        for order in orders:
            self._adapter.check_size(order.tape)
        self._account.require(orders, cached=self._store.folder is not None)
        # Once money is spent, a full disk must not end the fit: that would throw results away.
        if not self._account.shots_sent:
            self._store.require_room()

    def _receive(self, order: Order, answer: Any) -> None:
        self._results[order.key] = result = _plain(answer)
        self._account.received(order)
        self._store.write(order.key, result)

    def _may_retry(self, error: BaseException, attempt: int) -> bool:
        """Say whether a call is to be made again, and if so wait before it."""
        if not isinstance(error, Exception) or not is_passing_fault(error):
            return False
        if attempt < self._jobs.retries:
            time.sleep(min(_FIRST_WAIT_SECONDS * 2**attempt, _LONGEST_WAIT_SECONDS))
        return attempt < self._jobs.retries


def summary(error: BaseException) -> str:
    """Return an error as part of a sentence."""
    return f"{type(error).__name__}: {error}".rstrip(":. ")


def _plain(answer: Any) -> Result:
    """Give a fresh result the types and the order that it will have when read from the cache."""
    if isinstance(answer, Mapping):
        return {str(bits): int(count) for bits, count in sorted(answer.items())}
    return np.asarray(answer)
