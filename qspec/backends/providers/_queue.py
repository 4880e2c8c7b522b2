"""The way of a fit's circuits to a device: transforms, keys, the cache and the account."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pennylane as qp
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qspec._errors import ShotError
from qspec.backends.providers._delivery import Blind, Execute, Tracked
from qspec.backends.providers._faults import redact
from qspec.backends.providers._fingerprint import Unidentified, fingerprint_v1, request_fingerprints
from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers._store import Store, cache_folder
from qspec.backends.providers._usage import Account, CircuitRecord, Order, Usage
from qspec.backends.providers.adapters import Adapter, Cloud, adapter_for


class JobQueue:
    """Runs the circuits of one fit under the rules of a `Jobs`, and keeps their account.

    Attributes:
        layouts: Where the fit has put each graph on the machine. All its stages keep to that.
    """

    def __init__(self, jobs: Jobs | None = None) -> None:
        self._jobs = jobs or Jobs()
        self._folder = None if self._jobs.cache is None else cache_folder(self._jobs.cache)
        self._account = Account(self._jobs.max_shots)
        self._times_asked: Counter[str] = Counter()
        self._adapter: Adapter | None = None
        self._stores: list[Store] = []
        self.layouts: dict[Any, Any] = {}

    def finish(self, error: BaseException | None) -> None:
        """End the fit. An error that ended it loses any secret, and names the jobs still open."""
        if error is None:
            for store in self._stores:
                store.release()
        elif self._adapter is not None:
            redact(error, self._adapter.secrets())
            if note := _open_jobs(self._adapter, self._stores[-1]):
                error.add_note(note)

    @property
    def usage(self) -> Usage:
        """Everything asked for so far."""
        return Usage(tuple(self._account.records))

    def run(
        self,
        device: Device,
        tapes: Sequence[QuantumScript],
        stage: str,
        execute: Execute | None = None,
    ) -> list[Any]:
        """Return the result of each tape, in order.

        Args:
            device: Where the tapes run.
            tapes: Circuits ready for the device, with one measurement each. All have shots, or
                none has.
            stage: The name under which they are recorded.
            execute: Runs a list of tapes on one of qspec's simulators, in place of the device.

        Raises:
            ShotError: If the tapes that are not cached would exceed the budget, or could not be
                held to it. None is sent.
            JobError: If a job fails, or its result cannot be had.
        """
        if not tapes:
            return []
        adapter = adapter_for(device)
        if not any(tape.shots for tape in tapes):
            self._clear_without_shots(adapter)
            self._account.records += [CircuitRecord.of(tape, stage) for tape in tapes]
            return list(execute(tapes) if execute else qp.execute(tapes, device, diff_method=None))

        expansions = [([t], _first) if execute else adapter.transform(t) for t in tapes]
        sent = [tape for batch, _ in expansions for tape in batch]
        records = [
            record
            for tape, (batch, _) in zip(tapes, expansions, strict=True)
            for record in priced_records(adapter, tape, batch, stage)
        ]
        requests = self._requests(adapter, sent, own_way=execute is not None)
        store = self._stores[-1]
        readable = store.has_version_1 and not adapter.transformed
        former = list(map(fingerprint_v1, adapter.identities_v1())) if readable else []
        orders = [self._order(*each, former) for each in zip(sent, records, requests, strict=True)]
        if isinstance(adapter, Cloud):
            results = Tracked(adapter, store, self._account, self._jobs).obtain(orders)
        else:
            results = Blind(adapter, store, self._account, self._jobs, execute).obtain(orders)
        answers = iter(results)
        return [finish(list(itertools.islice(answers, len(batch)))) for batch, finish in expansions]

    def paid_for(self, adapter: Adapter, tapes: Sequence[QuantumScript]) -> list[bool]:
        """Say of each circuit that these tapes make whether it has a result or an open job."""
        sent = [each for tape in tapes for each in adapter.transform(tape)[0]]
        requests = self._requests(adapter, sent, own_way=False)
        keys = [f"{request}-{self._times_asked[request]}" for request in requests]
        store = self._stores[-1]
        awaited = {key for job in store.submissions(keys) for key in job.keys}
        return [key in awaited or store.read(key) is not None for key in keys]

    def store_for(self, adapter: Adapter, tape: QuantumScript) -> tuple[Store, str]:
        """Return the store that serves a device, and the digest of a tape on that device."""
        (request,) = self._requests(adapter, [tape], own_way=False)
        return self._stores[-1], request

    def _clear_without_shots(self, adapter: Adapter) -> None:
        """Keep a device that may take shots of its own accord from passing the budget."""
        if not adapter.billed:
            return
        risk = (
            f"The device {adapter.name!r} is not known to be a local simulator. With shots=None it "
            "may take shots of its own, which qspec cannot count. Pass shots=, such as 2000"
        )
        if self._jobs.max_shots is not None:
            raise ShotError(f"{risk}, or leave out max_shots. Nothing was sent.")
        warnings.warn(f"{risk}, unless its results are exact.", RuntimeWarning, stacklevel=2)

    def _requests(
        self, adapter: Adapter, tapes: Sequence[QuantumScript], own_way: bool
    ) -> list[str]:
        """Return a digest of each tape on its device, and open the store that goes with them."""
        if self._folder is None and not adapter.billed:
            self._open_store(adapter, None, identified=False)
            return [""] * len(tapes)
        try:
            if own_way and adapter.transformed:
                raise Unidentified("it has a transform, which rewritten circuits do not show")
            identity = adapter.identity(max(map(adapter.width, tapes), default=0))
            requests = request_fingerprints(identity, list(map(adapter.places, tapes)), tapes)
        except Unidentified as reason:
            if self._folder:
                warnings.warn(
                    f"The cache is not used, because the device {adapter.name!r} cannot be told "
                    f"from others of its kind: {reason}. Its results are not kept.",
                    RuntimeWarning,
                    stacklevel=2,
                )
            self._open_store(adapter, None, identified=False)
            # A job in doubt must still be known again, lest it be sent twice.
            return [fingerprint_v1(tape) for tape in tapes]
        self._open_store(adapter, self._folder, identified=True)
        return requests

    def _open_store(self, adapter: Adapter, folder: Path | None, identified: bool) -> None:
        same_device = self._adapter is not None and self._adapter.device is adapter.device
        if not same_device or self._stores[-1].folder != folder:
            lasting = folder is not None or adapter.billed
            self._stores.append(Store(folder, adapter.device if lasting else None, identified))
        self._adapter = adapter

    def _order(
        self, tape: QuantumScript, record: CircuitRecord, request: str, identities_v1: Sequence[str]
    ) -> Order:
        # A circuit asked for again wants fresh shots, not the same ones twice.
        repeat = self._times_asked[request]
        self._times_asked[request] += 1
        keys_v1 = tuple(f"{fingerprint_v1([each, tape])}-{repeat}" for each in identities_v1)
        return Order(tape, record, f"{request}-{repeat}", keys_v1)


def resumes(device: str | Device, jobs: Jobs | None) -> bool:
    """Say whether a fit may take up the results and jobs of an earlier one."""
    return bool(jobs and jobs.cache) or (not isinstance(device, str) and adapter_for(device).billed)


def priced_records(
    adapter: Adapter, tape: QuantumScript, batch: Sequence[QuantumScript], stage: str
) -> list[CircuitRecord]:
    """Return a record for each circuit that the device's transforms make of a tape."""
    size = CircuitRecord.of(tape, stage)
    counts = [each.shots.total_shots for each in batch]
    return [replace(size, shots=shots, price=adapter.price(shots or 0)) for shots in counts]


def _first(results: Sequence[Any]) -> Any:
    return results[0]


def _open_jobs(adapter: Adapter, store: Store) -> str:
    """Say which jobs a fit that stopped has left with the provider, and what becomes of them."""
    if not (jobs := store.open_jobs):
        return ""
    where = "this cache" if store.folder else "this device object"
    if not isinstance(adapter, Cloud):
        return (
            f"A job may be open on {adapter.name!r}, whose plugin hides its ids. Look for it at "
            f"the provider. A fit with {where} sends it again only with Jobs(resend=True)."
        )
    names = ", ".join(job.id or f"{job.name} (no id yet)" for job in jobs)
    return (
        f"Jobs left open at {adapter.provider}, and not cancelled: {names}. The next fit with "
        f"{where} fetches them, and does not pay for them again."
    )
