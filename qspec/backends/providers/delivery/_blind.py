"""Sending through a plugin that submits and waits in one call, and so hides its jobs' ids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from pennylane.tape import QuantumScript

from qspec._errors import JobError
from qspec.backends.providers._account import Account, Order
from qspec.backends.providers._faults import is_bad_input, is_passing_fault, was_refused
from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers.adapters import Adapter
from qspec.backends.providers.delivery._delivery import RESEND, Delivery, summary
from qspec.backends.providers.storage import Store, Submission

Execute = Callable[[Sequence[QuantumScript]], Sequence[Any]]


class Blind(Delivery):
    """A job cannot be asked after, so it is sent again only if it was plainly refused."""

    def __init__(
        self, adapter: Adapter, store: Store, account: Account, jobs: Jobs, execute: Execute | None
    ) -> None:
        super().__init__(adapter, store, account, jobs)
        self._execute = execute

    def _resume(self, submission: Submission) -> None:
        raise JobError(
            f"A job for {self._adapter.name!r} may already have been accepted, by a fit that "
            "stopped or one that still runs. Its plugin hides the ids of jobs, so qspec cannot "
            f"fetch the result and has not sent it again. {RESEND}"
        )

    def _send(self, orders: Sequence[Order]) -> None:
        # Only qspec's simulators bring their own `execute`, and they share work within a batch.
        limits = filter(None, (self._jobs.batch_size, self._adapter.batch_limit()))
        size = min(limits, default=len(orders) if self._execute else 1)
        for start in range(0, len(orders), size):
            batch = orders[start : start + size]
            submission = Submission(tuple(order.key for order in batch))
            answers = self._run(submission, batch)
            self._account.sent(batch)
            for order, answer in zip(batch, answers, strict=True):
                self._receive(order, answer)
            if self._adapter.billed:
                self._store.close(submission)

    def _run(self, submission: Submission, batch: Sequence[Order]) -> Sequence[Any]:
        adapter, tapes = self._adapter, [order.tape for order in batch]
        attempt = 0
        while True:
            if adapter.billed:
                self._store.note(submission)
            try:
                with adapter.set_for(tapes, job=len(self._account.records)):
                    return (self._execute or adapter.execute)(tapes)
            except BaseException as error:
                # Of several circuits, the first may have gone through before one was refused.
                refused = len(batch) == 1 and was_refused(error, submitting=False)
                if refused or is_bad_input(error):
                    self._store.close(submission)
                    if self._may_retry(error, attempt):
                        attempt += 1
                        continue
                    raise
                self._account.sent(batch)
                if not (isinstance(error, Exception) and is_passing_fault(error)):
                    raise
                # Whatever the device is called, a fault of this kind shows that it reaches out.
                self._store.note(submission)
                raise JobError(
                    f"The device {adapter.name!r} gave no result ({summary(error)}). The job may "
                    "have been accepted, and its plugin hides the ids of jobs, so qspec has not "
                    f"sent it again. If the plugin has a timeout, raise it. {RESEND}"
                ) from error
