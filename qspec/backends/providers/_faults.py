"""Reading a provider's error: whether it will pass, and whether it is a refusal."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping

# Errors are known by the names of their classes, so that nothing need be imported. These are the
# roots of the network errors of Python, requests, urllib3 and botocore.
_NETWORK_FAULTS = {
    "ChunkedEncodingError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteReadError",
    "ProtocolError",
    "RetryError",
    "Timeout",
    "TimeoutError",
}
# From 520 on they are those of the proxy in front of IBM's servers.
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504, 520, 521, 522, 524}

_CREDENTIALS = re.compile(
    r"""((?:token|secret|password|signature|credential|api[-_]?key)["']?\s*[=:]\s*["']?"""
    r"|\b(?:Bearer|apiKey) |://(?=[^\s/@]+@))[^\s&\"',@]+",
    re.IGNORECASE,
)


def is_passing_fault(error: BaseException) -> bool:
    """Say whether the same call might succeed if it were made again."""
    for cause in _causes(error):
        if (status := _status(cause)) is not None:
            return status in _PASSING_STATUSES
        if _is(cause, _NETWORK_FAULTS):
            return True
    return False


def refusal_in(error: BaseException) -> BaseException | None:
    """Return the server's reply behind an error, if that reply turns a request down."""
    for cause in _causes(error):
        if (status := _status(cause)) is not None:
            return cause if status == 503 or (400 <= status < 500 and status != 408) else None
        # Unless it was raised `from` another, what lies beneath may be the reply to an older call.
        if not cause.__suppress_context__:
            break
    return None


def redact(error: BaseException, secrets: Collection[str]) -> None:
    """Blank out keys and tokens in an error and in its causes, all of which a traceback shows."""

    def clean(text: object) -> object:
        if isinstance(text, BaseException):
            redact(text, secrets)
        if not isinstance(text, str):
            return text
        for secret in secrets:
            text = text.replace(secret, "***")
        return _CREDENTIALS.sub(r"\1***", text)

    for cause in _causes(error):
        cause.args = tuple(map(clean, cause.args))
        # Qiskit and urllib print these in place of their arguments.
        for name in vars(cause).keys() & {"message", "msg"}:
            setattr(cause, name, clean(getattr(cause, name)))


def _status(error: BaseException) -> int | None:
    if _is(error, {"StationControlError"}):  # IQM, which has a class for each status
        from exa.common.errors.station_control_errors import map_from_error_to_status_code

        return map_from_error_to_status_code(error)
    response = getattr(error, "response", None)
    if isinstance(response, Mapping):  # AWS, where throttling does not always have its own status
        throttled = "Throttl" in response.get("Error", {}).get("Code", "")
        return 429 if throttled else response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    # IBM gives -1 where it has no status.
    for status in (getattr(response, "status_code", None), getattr(error, "status_code", None)):
        if isinstance(status, int) and status > 0:
            return status
    return None


def _is(error: BaseException, names: Collection[str]) -> bool:
    return any(kind.__name__ in names for kind in type(error).__mro__)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    # IBM's client wraps the network's error twice, and hides it with `from None`.
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
