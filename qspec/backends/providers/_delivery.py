"""Getting each result once: from the store, from a job left open, or from a new job.

One rule holds throughout. A job is noted and charged before it is handed to the plugin, and only
the provider's own refusal takes that back.
"""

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
from qspec.backends.providers._faults import is_passing_fault
from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers._store import Store
from qspec.backends.providers._usage import Account, Order
from qspec.backends.providers.adapters import Adapter, Cloud, Failure, Job

T = TypeVar("T")
Execute = Callable[[Sequence[QuantumScript]], Sequence[Any]]

_LOG = logging.getLogger("qspec")
_FIRST_WAIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0
_RESEND = "To send its circuits again, and perhaps pay twice, pass Jobs(resend=True)."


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
        if self._adapter.billed and (untested := self._adapter.untested_versions()):
            warnings.warn(
                f"qspec was not tested with {untested}. It will repeat no submission, and cannot "
                "vouch for the budget if the plugin repeats one. Install a tested version.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _hand_over(self, job: Submission, orders: Sequence[Order], send: Callable[[], T]) -> T:
        """Make the one call that may start a job."""
        # A refusal says nothing of an earlier attempt, which may have got through.
        in_doubt = self._store.is_open(job)
        self._store.note(job)
        self._account.charge(job.name, orders)
        try:
            return send()
        except Exception as error:
            if not in_doubt and self._adapter.is_tested and self._adapter.was_refused(error):
                self._account.refund(job.name, orders)
                self._store.close(job)
            raise

    def _receive(self, order: Order, answer: Any) -> None:
        self._results[order.key] = result = _plain(answer)
        self._account.received(order)
        self._store.write(order.key, result)

    def _retrying(self, call: Callable[[], T], is_safe: Callable[[], bool] = lambda: True) -> T:
        """Make a call, and again after each passing fault for as long as that is safe."""
        for attempt in range(self._jobs.retries):
            try:
                return call()
            except Exception as error:
                if not (is_passing_fault(error) and is_safe()):
                    raise
            time.sleep(min(_FIRST_WAIT_SECONDS * 2**attempt, _LONGEST_WAIT_SECONDS))
        return call()

    def _in_doubt(self) -> JobError:
        return JobError(
            f"A job for {self._adapter.name!r} may already have been accepted, by a fit that "
            "stopped or one that still runs. qspec has no id for it, so it cannot fetch the "
            f"result and has not sent it again. {_RESEND}"
        )


class Blind(Delivery):
    """For a plugin that submits and waits in one call, and so hides the ids of its jobs."""

    def __init__(
        self, adapter: Adapter, store: Store, account: Account, jobs: Jobs, execute: Execute | None
    ) -> None:
        super().__init__(adapter, store, account, jobs)
        self._execute = execute

    def _resume(self, submission: Submission) -> None:
        raise self._in_doubt()

    def _send(self, orders: Sequence[Order]) -> None:
        # Only qspec's simulators bring their own `execute`, and they share work within a batch.
        limits = filter(None, (self._jobs.batch_size, self._adapter.batch_limit()))
        size = min(limits, default=len(orders) if self._execute else 1)
        for _, same in _by_shots(orders):
            for batch in _chunks(same, size):
                self._run(Submission(tuple(order.key for order in batch)), batch)

    def _run(self, submission: Submission, batch: Sequence[Order]) -> None:
        adapter, tapes = self._adapter, [order.tape for order in batch]
        with adapter.set_for(tapes, job=len(self._account.records)):
            if adapter.billed:
                answers = self._run_billed(submission, batch)
            else:
                self._account.charge(submission.name, batch)
                answers = (self._execute or adapter.execute)(tapes)
        for order, answer in zip(batch, answers, strict=True):
            self._receive(order, answer)
        if adapter.billed:
            self._store.close(submission)

    def _run_billed(self, submission: Submission, batch: Sequence[Order]) -> Sequence[Any]:
        adapter, tapes = self._adapter, [order.tape for order in batch]
        self._retrying(lambda: adapter.prepare(tapes))
        try:
            return self._retrying(
                lambda: self._hand_over(submission, batch, lambda: adapter.execute(tapes)),
                is_safe=lambda: not self._store.is_open(submission),
            )
        except Exception as error:
            if not self._store.is_open(submission):
                raise
            raise JobError(
                f"The device {adapter.name!r} gave no result ({_summary(error)}). The job may "
                "have been accepted, and its plugin hides the ids of jobs, so qspec has not "
                f"sent it again. If the plugin has a timeout, raise it. {_RESEND}"
            ) from error


class Tracked(Delivery):
    """For a provider that names its jobs. A fault repeats the call that met it, never the job."""

    _adapter: Cloud

    def _resume(self, submission: Submission) -> None:
        if (job := self._store.jobs.get(submission.name) or self._trace(submission)) is None:
            self._store.close(submission)
        else:
            # Circuits that failed stay missing, and are sent anew: the user has asked again.
            self._collect(self._record(submission, job), job, time.monotonic())

    def _trace(self, submission: Submission) -> Job | None:
        """Return an earlier fit's job, or None on the provider's word that it has no such job."""
        cloud = self._adapter
        if (known := submission.id) is not None:
            return self._ask(submission, lambda: cloud.reopen(known))
        if not cloud.is_tested:
            raise self._in_doubt()
        if not cloud.submits_once:
            return self._ask(submission, lambda: cloud.find(submission.name))
        # To the same request the provider answers with the same job.
        orders = [self._orders[key] for key in submission.keys if key in self._orders]
        if len(orders) < len(submission.keys):
            raise JobError(
                f"The job {submission.name} may have been accepted by {cloud.provider}, with "
                f"circuits that this fit lacks. Run the fit that stopped once more. {_RESEND}"
            )
        self._clear_to_send(orders)
        try:
            return self._submit(submission, orders)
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
                job = self._submit(submission, batch)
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

    def _waves(self, orders: Sequence[Order]) -> Iterator[Sequence[Sequence[Order]]]:
        """Group circuits into jobs, and jobs into the waves that are sent at once."""
        most = self._jobs.batch_size or len(orders)
        for shots, same in _by_shots(orders):
            gates = max(order.record.two_qubit_gates or 1 for order in same)
            by_gates = max(self._adapter.gates_per_job // gates, 1)
            size = min(self._adapter.circuits_per_job(shots), by_gates, most)
            yield from _chunks(_chunks(same, size), min(self._adapter.jobs_at_once, most // size))

    def _submit(self, submission: Submission, orders: Sequence[Order]) -> Job:
        """Start a job at most once, however many attempts it takes."""
        cloud, name = self._adapter, submission.name
        program = cloud.build([order.tape for order in orders])

        def attempt() -> Job:
            if self._store.is_open(submission) and (found := cloud.find(name)):
                return found
            return self._hand_over(submission, orders, lambda: cloud.submit(program, name))

        return self._retrying(attempt, is_safe=lambda: cloud.is_tested)

    def _record(self, submission: Submission, job: Job) -> Submission:
        self._store.jobs[submission.name] = job
        submission = replace(submission, id=job.id)
        self._store.note(submission)
        _LOG.info("Waiting for the job %s at %s.", job.id, self._adapter.provider)
        return submission

    def _collect(self, submission: Submission, job: Job, start: float) -> list[str]:
        """Wait for a job and receive its results. Return why each of the others is missing."""
        cloud = self._adapter
        while (reasons := self._ask(submission, lambda: self._poll(submission, job))) is None:
            if (waited := time.monotonic() - start) >= cloud.patience:
                raise JobError(
                    f"The job {job.id} at {cloud.provider} has not finished within the device's "
                    f"timeout of {cloud.patience:g} s. It goes on; fit again to wait for it."
                ) from TimeoutError(f"waited {waited:.1f} s")
            time.sleep(cloud.pause(waited))
        all_failed = len(reasons) == len(submission.keys)
        self._store.close(submission, None if all_failed else self._orders)
        return reasons

    def _poll(self, submission: Submission, job: Job) -> list[str] | None:
        if (outcomes := job.poll()) is None:
            return None
        if isinstance(outcomes, Failure):
            outcomes = [outcomes] * len(submission.keys)
        reasons = []
        # Too few outcomes must be noticed before any is stored under another circuit's key.
        for key, outcome in list(zip(submission.keys, outcomes, strict=True)):
            if key is None or not self._is_missing(key):
                continue
            if isinstance(outcome, Failure):
                reasons.append(outcome.reason.rstrip("."))
            else:
                order = self._orders[key]
                self._receive(order, self._adapter.read(order.tape, outcome))
        return reasons

    def _ask(self, submission: Submission, question: Callable[[], T]) -> T:
        try:
            return self._retrying(question)
        except Exception as error:
            raise self._lost(submission, error) from error

    def _lost(self, submission: Submission, error: Exception) -> JobError:
        remedy = "Fit again to fetch it."
        if not is_passing_fault(error):
            remedy = f"Check the account, and fit again. {_RESEND}"
        return JobError(
            f"{self._adapter.provider} could not be asked about the job "
            f"{submission.id or submission.name} ({_summary(error)}). {remedy}"
        )


def _by_shots(orders: Sequence[Order]) -> list[tuple[int, list[Order]]]:
    """Split circuits where their shots change, since one job has one number of shots."""
    groups = itertools.groupby(orders, lambda order: order.record.shots or 0)
    return [(shots, list(same)) for shots, same in groups]


def _chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(":. ")


def _plain(answer: Any) -> Result:
    """Give a fresh result the types and the order that it will have when read from the cache."""
    if isinstance(answer, Mapping):
        return {str(bits): int(count) for bits, count in sorted(answer.items())}
    return np.asarray(answer)
