"""A fault or a kill at every call in turn, to the provider and to the disk.

Each provider's client runs its own retry loop over the mock.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pennylane as qp
import pytest

from qspec import JobError
from qspec.backends.providers import JobQueue, Jobs, _cache
from tests.plugins.clouds.ledger import GARBLED, LOST, UNREACHABLE, Fault
from tests.plugins.clouds.work import GRAPH, GROUPS, model

pytestmark = pytest.mark.filterwarnings("ignore:The cache .* cannot be written to")

CLOUDS = {"ibm": {}, "iqm": {}, "ionq": {"parallel": True}, "ionq.qpu": {}, "iqm.direct": {}}
HIDDEN_IDS = ("ionq.qpu", "iqm.direct")
REFUSALS = [UNREACHABLE, 403, 429, 503]
LOST_REPLIES = [LOST, GARBLED, 500, 504]


class Killed(BaseException):
    """The end of the process. Nothing that it does afterwards reaches the disk or the cloud."""


class Unheard(Exception):
    """An error of a type that qspec cannot know."""


@dataclass
class Saboteur:
    """Lists the moments before and after each call, and strikes at one of them.

    From then on every call to the provider meets the status `outage`, if there is one.
    """

    strike: int | None = None
    blow: BaseException | None = None
    outage: int | None = None

    def __post_init__(self):
        self.moments, self.struck = [], False

    def __call__(self, call, served):
        if self.struck and isinstance(self.blow, Killed):
            raise Killed
        if self.struck and self.outage is not None and call != "disk":
            raise Fault(self.outage)
        # Only a submission and a write change anything, so the others have one moment.
        if served and call not in ("submit", "disk"):
            return
        self.moments.append((call, served))
        if len(self.moments) - 1 == self.strike:
            self.struck = True
            raise self.blow


def saboteurs(strike, call, served, rng):
    """Every call meets an unknown error and one more blow. A submission meets them all."""
    others = [Saboteur(strike, Killed()), Saboteur(strike, KeyboardInterrupt())]
    if call == "disk":
        others.append(Saboteur(strike, OSError(28, "No space left on device")))
    else:
        # Once a job is accepted, only its reply can go missing: it is no longer refused.
        statuses = LOST_REPLIES if served else LOST_REPLIES + REFUSALS
        others.append(Saboteur(strike, Fault(rng.choice(statuses))))
        for outage in REFUSALS if served else [rng.choice(REFUSALS)]:
            others.append(Saboteur(strike, Fault(rng.choice([LOST, 500])), outage))
    if call != "submit":
        others = [others[rng.integers(len(others))]]
    return [Saboteur(strike, Unheard()), *others]


def three_circuits(device, jobs, usages):
    """The least that has a batch, and a stage that follows it."""
    tapes = [
        qp.tape.QuantumScript([qp.RY(angle, 0), qp.CNOT([0, 1])], [qp.counts(wires=[0, 1])], 50)
        for angle in (1.0, 1.5, 2.0)
    ]
    queue = JobQueue(jobs)
    try:
        return queue.run(device, tapes[:2], "first") + queue.run(device, tapes[2:], "second")
    finally:
        usages.append(queue.usage)


def whole_fit(device, jobs, usages):
    estimator = model(device, jobs=jobs)
    try:
        assert estimator.fit(GRAPH).labels_.tolist() == GROUPS
        return estimator.objective_
    finally:
        usages.append(estimator.usage_)


@pytest.fixture
def on_disk(monkeypatch):
    """A list whose last item is called before and after each write to the cache."""
    hooks = []

    def guarded(write):
        def call(*arguments):
            hooks[-1]("disk", False)
            write(*arguments)
            hooks[-1]("disk", True)

        return call

    for owner in (_cache.ResultCache, _cache.Journal):
        monkeypatch.setattr(owner, "write", guarded(owner.write))
    monkeypatch.setattr(_cache.os, "fsync", lambda file: None)  # no power is really cut
    return hooks


@pytest.mark.parametrize("kind", CLOUDS)
@pytest.mark.parametrize("work", [three_circuits, whole_fit])
def test_all_that_is_accepted_is_counted_and_paid_once(new_cloud, on_disk, tmp_path, kind, work):
    folders = (tmp_path / str(number) for number in itertools.count())

    def start(saboteur):
        cloud = new_cloud(kind)
        cloud.ledger.hook = saboteur
        on_disk.append(saboteur)
        return cloud, next(folders)

    def attempt(cloud, **jobs):
        """Return the work's result or the error that ended it, and check the account."""
        before, usages = cloud.ledger.shots, []
        try:
            # A new device object, as after a reboot: only the folder carries over.
            outcome = work(cloud.device(**CLOUDS[kind]), Jobs(**jobs), usages)
        except AssertionError:
            raise
        except (Exception, Killed, KeyboardInterrupt) as error:
            outcome = error
        accepted, counted = cloud.ledger.shots - before, usages[0].total_shots
        assert accepted <= counted <= jobs.get("max_shots", counted), cloud.ledger.hook
        return outcome

    calm, cache = start(watcher := Saboteur())
    expected, budget = attempt(calm, cache=cache), calm.ledger.shots
    assert {call for call, _ in watcher.moments} >= {"submit", "poll", "download", "disk"}

    rng = np.random.default_rng(0)
    cases = [
        saboteur
        for strike, moment in enumerate(watcher.moments)
        for saboteur in saboteurs(strike, *moment, rng)
    ]
    for saboteur in cases if work is three_circuits else rng.choice(cases, 4, replace=False):
        cloud, cache = start(saboteur)
        outcome = attempt(cloud, cache=cache, max_shots=budget, retries=int(rng.choice([0, 2])))
        assert saboteur.struck
        saboteur.struck = False
        if isinstance(outcome, BaseException):
            outcome = attempt(cloud, cache=cache, max_shots=budget)
        assert cloud.ledger.paid == calm.ledger.paid[: len(cloud.ledger.paid)], saboteur
        if kind in HIDDEN_IDS and isinstance(outcome, JobError):
            assert "may already have been accepted" in str(outcome), saboteur
            outcome = attempt(cloud, cache=cache, max_shots=budget, resend=True)
            assert not isinstance(outcome, BaseException), saboteur
            assert len(cloud.ledger.paid) <= len(calm.ledger.paid) + 1, saboteur
        else:
            assert (outcome, cloud.ledger.shots) == (expected, budget), saboteur
