"""Getting each result once: from the store, from a job left open, or from a new job."""

from __future__ import annotations

import itertools
import logging
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from pennylane.tape import QuantumScript

from qspec._errors import JobError
from qspec.backends.providers._cache import Result, Submission
from qspec.backends.providers._faults import (
    is_bad_input,
    is_passing_fault,
    was_answered,
    was_refused,
)
from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers._store import Store
from qspec.backends.providers._usage import Account, Order
from qspec.backends.providers.adapters import Adapter, Cloud, Failure, Job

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


T = TypeVar("T")

_LOG = logging.getLogger("qspec")


class Tracked(Delivery):
    """A fault repeats the call that met it, and never the job."""

    _adapter: Cloud

    def _resume(self, submission: Submission) -> None:
        cloud, job = self._adapter, self._store.jobs.get(submission.name)
        if job is None and (known := submission.id) is not None:
            job = self._ask(submission, lambda: cloud.reopen(known))
        elif job is None and cloud.submits_once:
            job = self._repeat(submission)
        elif job is None:
            job = self._ask(submission, lambda: cloud.find(submission.name))
        if job is None:
            self._store.close(submission)
        else:
            # Circuits that failed stay missing, and are sent anew: the user has asked again.
            self._collect(self._record(submission, job), job, time.monotonic())

    def _repeat(self, submission: Submission) -> Job:
        """Make the same request again, to which the provider answers with the same job."""
        orders = [self._orders[key] for key in submission.keys if key in self._orders]
        if len(orders) < len(submission.keys):
            raise JobError(
                f"The job {submission.name} may have been accepted by {self._adapter.provider}, "
                f"with circuits that this fit lacks. Run the fit that stopped once more. {RESEND}"
            )
        self._clear_to_send(orders)
        try:
            return self._submit(submission, orders, doubtful=True)
        except Exception as error:
            raise self._lost(submission, error) from error

    def _send(self, orders: Sequence[Order]) -> None:
        if self._jobs.cache is None and not self._account.shots_sent:
            warnings.warn(
                f"Paid jobs go to {self._adapter.provider} with no cache, so their ids and results "
                "are lost if this process ends. Pass Jobs(cache=...) to keep them.",
                RuntimeWarning,
                stacklevel=2,
            )
        for wave in self._waves(orders):
            running = []
            for batch in wave:
                submission = Submission(tuple(order.key for order in batch))
                job = self._submit(submission, batch, doubtful=False)
                running.append((self._record(submission, job), job))
            start = time.monotonic()
            failures: list[JobError] = []
            for submission, job in running:
                # One job's end must not keep the finished ones beside it from being stored.
                try:
                    if reasons := self._collect(submission, job, start):
                        raise JobError(
                            f"The job {job.id} at {self._adapter.provider} gave no result for "
                            f"{len(reasons)} of its {len(submission.keys)} circuits: {reasons[0]}. "
                            "Finished results are kept; fit again to send only what is missing."
                        )
                except JobError as error:
                    failures.append(error)
            if failures:
                raise failures[0]

    def _waves(self, orders: Sequence[Order]) -> Iterator[list[Sequence[Order]]]:
        """Group circuits into jobs, and jobs into the waves that are sent at once."""
        most = self._jobs.batch_size or len(orders)
        for shots, group in itertools.groupby(orders, lambda order: order.record.shots or 0):
            same = list(group)
            size = min(self._adapter.circuits_per_job(shots), most)
            batches: list[Sequence[Order]] = [same[i : i + size] for i in range(0, len(same), size)]
            width = min(self._adapter.jobs_at_once, most // size)
            yield from (batches[i : i + width] for i in range(0, len(batches), width))

    def _submit(self, submission: Submission, orders: Sequence[Order], doubtful: bool) -> Job:
        """Start a job at most once. `doubtful` says that an earlier attempt may have done so."""
        cloud, unanswered = self._adapter, doubtful
        program = cloud.build([order.tape for order in orders])
        self._store.note(submission)
        for attempt in itertools.count():
            submitting = False
            try:
                found = self._find(submission, unanswered) if attempt else None
                submitting = True
                job = found or cloud.submit(program, submission.name)
                break
            except BaseException as error:
                if submitting and not (is_bad_input(error) or was_refused(error, submitting=True)):
                    doubtful, unanswered = True, unanswered or not was_answered(error)
                try:
                    if not self._may_retry(error, attempt):
                        raise
                except BaseException:  # Ctrl-C during the wait ends the attempts as well
                    if doubtful:
                        self._account.sent(orders)
                    else:
                        self._store.close(submission)
                    raise
        self._account.sent(orders)
        return job

    def _find(self, submission: Submission, unanswered: bool) -> Job | None:
        try:
            return self._adapter.find(submission.name)
        except Exception as error:
            # Where jobs cannot be listed, a server's own error is taken for a refusal, as the
            # provider's client takes it. Silence is not.
            if unanswered or is_passing_fault(error):
                raise
            return None

    def _record(self, submission: Submission, job: Job) -> Submission:
        self._store.jobs[submission.name] = job
        submission = replace(submission, id=job.id)
        self._store.note(submission)
        _LOG.info("Waiting for the job %s at %s.", job.id, self._adapter.provider)
        return submission

    def _collect(self, submission: Submission, job: Job, start: float) -> list[str]:
        """Wait for a job and receive its results. Return why each of the others is missing."""
        cloud = self._adapter
        while (outcomes := self._ask(submission, job.poll)) is None:
            if (waited := time.monotonic() - start) >= cloud.patience:
                raise JobError(
                    f"The job {job.id} at {cloud.provider} has not finished within the device's "
                    f"timeout of {cloud.patience:g} s. It goes on; fit again to wait for it."
                ) from TimeoutError(f"waited {waited:.1f} s")
            time.sleep(cloud.pause(waited))
        if isinstance(outcomes, Failure):
            outcomes = [outcomes] * len(submission.keys)
        reasons = []
        for key, outcome in zip(submission.keys, outcomes, strict=True):
            if key is None or not self._is_missing(key):
                continue
            if isinstance(outcome, Failure):
                reasons.append(outcome.reason.rstrip("."))
            else:
                order = self._orders[key]
                self._receive(order, cloud.read(order.tape, outcome))
        self._store.close(submission, None if len(reasons) == len(outcomes) else self._orders)
        return reasons

    def _ask(self, submission: Submission, question: Callable[[], T]) -> T:
        """Put a question about a job to the provider, again after each passing fault."""
        attempt = 0
        while True:
            try:
                return question()
            except Exception as error:
                if not self._may_retry(error, attempt):
                    raise self._lost(submission, error) from error
            attempt += 1

    def _lost(self, submission: Submission, error: Exception) -> JobError:
        remedy = "Fit again to fetch it."
        if not is_passing_fault(error):
            remedy = f"Check the account, and fit again. {RESEND}"
        return JobError(
            f"{self._adapter.provider} could not be asked about the job "
            f"{submission.id or submission.name} ({summary(error)}). {remedy}"
        )
