"""Sending to a provider that names its jobs: note, submit, record the id, and only then wait."""

from __future__ import annotations

import itertools
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from qspec._errors import JobError
from qspec.backends.providers._account import Order
from qspec.backends.providers._faults import (
    is_bad_input,
    is_passing_fault,
    was_answered,
    was_refused,
)
from qspec.backends.providers.adapters import Cloud, Failure, Job
from qspec.backends.providers.delivery._delivery import RESEND, Delivery, summary
from qspec.backends.providers.storage import Submission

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
