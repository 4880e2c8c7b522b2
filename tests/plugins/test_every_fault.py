"""A fault or a kill at every call of a fit in turn, to the provider and to the disk."""

import itertools
from functools import wraps

import numpy as np
import pytest

from qspec import JobError, QuantumSpectralClustering
from qspec.backends import Jobs, _runner
from qspec.backends.providers import _cache
from qspec.backends.providers.adapters import adapter_for

pytestmark = pytest.mark.filterwarnings("ignore:The cache .* cannot be written to")

GROUPS = [0, 1, 1, 0]
GRAPH = np.equal.outer(GROUPS, GROUPS).astype(float)


class Killed(BaseException):
    """The end of the process. Nothing that it does afterwards reaches the disk or the cloud."""


class Saboteur:
    """Lists the moments before and after each call, and strikes at one of them."""

    def __init__(self, strike=None, blow=None, fault=None):
        self.moments, self._strike, self._blow, self._fault = [], strike, blow, fault
        self.dead = False

    def __call__(self, call, served):
        if self.dead:
            raise Killed
        # Only a submission and a write change anything, so the others have one moment.
        if served and call not in ("submit", "disk"):
            return
        self.moments.append((call, served))
        if len(self.moments) - 1 != self._strike:
            return
        self.dead = self._blow == "kill"
        if self._blow != "fault":
            raise Killed if self.dead else KeyboardInterrupt
        raise OSError(28, "No space left on device") if call == "disk" else self._fault


def remembered(function, key):
    known = {}

    @wraps(function)
    def call(*arguments):
        if (name := key(*arguments)) not in known:
            known[name] = function(*arguments)
        return known[name]

    return call


@pytest.mark.parametrize(
    ("kind", "options"), [("ibm", {}), ("iqm", {}), ("ionq", {"parallel": True})]
)
def test_nothing_is_paid_twice_or_lost(new_cloud, fault, monkeypatch, tmp_path, kind, options):
    # The same few circuits are compiled for hundreds of fits.
    compile_once = remembered(_runner.compile_for_hardware, lambda tape: tape.hash)
    monkeypatch.setattr(_runner, "compile_for_hardware", compile_once)
    provider = type(adapter_for(new_cloud(kind).device()))
    build_once = remembered(provider.build, lambda _, tapes: tuple(tape.hash for tape in tapes))
    monkeypatch.setattr(provider, "build", build_once)
    monkeypatch.setattr(_cache.os, "fsync", lambda file: None)  # no power is really cut
    folders = (tmp_path / str(number) for number in itertools.count())

    def guard(patch, owner, name, saboteur):
        write = getattr(owner, name)

        def guarded(*arguments):
            saboteur("disk", False)
            write(*arguments)
            saboteur("disk", True)

        patch.setattr(owner, name, guarded)

    def run(saboteur, retries=2, budget=None):
        cloud, cache = new_cloud(kind), next(folders)
        cloud.ledger.hook = saboteur
        with monkeypatch.context() as patch:
            guard(patch, _cache.ResultCache, "write", saboteur)
            guard(patch, _cache.Journal, "write", saboteur)
            for _ in range(2):
                # A new device object, as after a reboot: only the folder carries over.
                model = QuantumSpectralClustering(
                    2,
                    affinity="precomputed",
                    evolution="trotter",
                    device=cloud.device(**options),
                    shots=400,
                    jobs=Jobs(max_shots=budget, cache=cache, retries=retries),
                )
                try:
                    return model.fit(GRAPH), cloud.ledger
                except (Killed, KeyboardInterrupt, JobError):
                    saboteur.dead = False
                except Exception:
                    if retries:
                        raise
                assert model.usage_.total_shots >= cloud.ledger.shots
        pytest.fail("the second fit did not finish")

    calm, undisturbed = run(watcher := Saboteur())
    assert calm.labels_.tolist() == GROUPS
    assert {call for call, _ in watcher.moments} == {"submit", "poll", "download", "disk"}

    rng = np.random.default_rng(0)
    for strike, (call, served) in enumerate(watcher.moments):
        blows = ["kill", "fault", "interrupt"]
        for blow in blows if call == "submit" else [rng.choice(blows)]:
            # Once a job is accepted, only its reply can go missing: it is no longer refused.
            status = int(rng.choice([0, 500, 504] if served else [0, 429, 500, 503]))
            saboteur = Saboteur(strike, blow, fault(kind, status))
            model, ledger = run(saboteur, int(rng.choice([0, 2])), budget=undisturbed.shots)
            case = (strike, call, served, blow, status)
            assert len(saboteur.moments) > strike, case
            assert ledger.paid == undisturbed.paid, case
            assert ledger.shots == undisturbed.shots, case
            assert model.labels_.tolist() == GROUPS, case
            assert model.objective_ == calm.objective_, case
