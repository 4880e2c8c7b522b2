"""Which of a device's options and attributes can change its results."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from qspec.backends.providers._fingerprint import Unidentified, fingerprint

# These choose which sample is drawn, when, how fast or under what label, and not what is sampled.
_HARMLESS = {
    *("seed", "seed_simulator", "rng", "prng_key", "prng_seed"),
    *("shots", "default_shots", "memory"),
    *("timeout", "poll_interval", "poll_interval_seconds", "poll_timeout_seconds"),
    *("retries", "max_retries", "retry_delay", "max_execution_time", "max_workers"),
    *("tags", "job_tags", "job_name", "reservation_arn"),
    *("logger", "log_level", "quiet", "verbose"),
}
_SECRET = re.compile(r"(^|_)(token|secret|password|credentials?|authorization|apikey)($|_)")
_KEY = re.compile(r"(^_?|(api|access|auth|private|subscription)_)key(_id)?$")

# For each attribute that an object has changed by itself: its digests after and before.
_OWN_CHANGES: WeakKeyDictionary[Any, dict[str, tuple[Any, Any]]] = WeakKeyDictionary()


def options(value: Any, spell: Callable[[Any], Any] = lambda value: value) -> Any:
    """Return nested options less the unset, the harmless and the secret ones.

    `spell` gives a plainer form to the provider's own objects.
    """
    value = spell(value)
    if isinstance(value, Mapping):
        kept = {name: options(item, spell) for name, item in value.items() if _matters(name)}
        return {name: item for name, item in kept.items() if not _is_unset(item)}
    if isinstance(value, list | tuple):
        return [options(item, spell) for item in value]
    return value


def attributes(holder: Any, ignored: Collection[str]) -> dict[str, Any]:
    """Return a digest of each attribute of an object whose class qspec does not know.

    Any of them might be a setting. One that the object itself changed while it was `watched` is
    working state, such as a client or the last job, and keeps the digest that it had before.

    Raises:
        Unidentified: An attribute has no digest.
    """
    digests = _digests(holder, ignored)
    for name, (after, before) in _OWN_CHANGES.get(holder, {}).items():
        if digests.get(name) == after:
            digests[name] = before
    for name, digest in digests.items():
        if isinstance(digest, tuple):
            raise Unidentified(f"its attribute {name!r} holds {digest[0]}")
    return {name: digest for name, digest in digests.items() if digest is not None}


@contextmanager
def watched(holder: Any, ignored: Collection[str]) -> Iterator[None]:
    """Note the attributes that an object changes by itself within the context."""
    start = _digests(holder, ignored)
    try:
        yield
    finally:
        changes, end = _OWN_CHANGES.setdefault(holder, {}), _digests(holder, ignored)
        for name in start.keys() | end.keys():
            if (old := start.get(name)) != end.get(name):
                after, before = changes.get(name, (old, old))
                changes[name] = (end.get(name), before if after == old else old)


def settings_of(holder: Any, ignored: Collection[str]) -> dict[str, Any]:
    """Return the attributes of an object that may change its results."""
    return {
        name: value
        for name, value in vars(holder).items()
        if name not in ignored and _matters(name)
    }


def secrets_in(values: Mapping[Any, Any]) -> Iterator[str]:
    """Yield the keys and tokens among nested options."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from secrets_in(value)
        # To blank out a very short one would garble the words around it.
        elif isinstance(value, str) and len(value) > 3 and _is_secret(name):
            yield value


def options_v1(value: Any) -> Any:
    """Reduce an option as version 1 of the cache did. Any change here would lose its entries."""
    if hasattr(value, "to_dict"):  # the noise models of Qiskit and Braket
        value = value.to_dict()
        for error in value.get("errors", ()):
            error.pop("id", None)
    if isinstance(value, Mapping):
        return {
            name: plain
            for name, item in value.items()
            if name not in ("seed", "seed_simulator", "shots", "default_shots", "memory")
            and item is not None
            and (plain := options_v1(item)) != {}
        }
    if isinstance(value, list | tuple):
        return [options_v1(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__dict__") and type(value).__repr__ is object.__repr__:
        return [type(value).__name__, options_v1(vars(value))]
    return value


def _digests(holder: Any, ignored: Collection[str]) -> dict[str, Any]:
    digests: dict[str, Any] = {}
    for name, value in settings_of(holder, ignored).items():
        try:
            digests[name] = None if value is None else fingerprint(options(value))
        except Unidentified as reason:
            digests[name] = (str(reason), id(value))
        except RecursionError:
            digests[name] = ("an object that refers to itself", id(value))
    return digests


def _matters(name: Any) -> bool:
    return str(name).lstrip("_") not in _HARMLESS and not _is_secret(name)


def _is_secret(name: Any) -> bool:
    words = str(name).lower().replace("-", "_")
    return bool(_SECRET.search(words) or _KEY.search(words))


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, dict) and not value)
