"""Reading a provider's error: whether it will pass, and whether a job may stand behind it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping

# Errors are known by the names of their classes, so that nothing need be imported. These are the
# roots of the network errors of Python, requests, urllib3, httpx and botocore.
_NETWORK_FAULTS = {
    "ChunkedEncodingError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteReadError",
    "ProtocolError",
    "RetryError",
    "Timeout",
    "TimeoutError",
    "TransportError",
    "URLError",
}
_NEVER_CONNECTED = {
    "ConnectError",
    "ConnectTimeout",
    "ConnectTimeoutError",
    "ConnectionRefusedError",
    "EndpointConnectionError",
    "NewConnectionError",
}
# What a plugin raises over its arguments or a circuit, before it calls anyone.
_BAD_INPUT = {
    "DeviceError",
    "ImportError",
    "NotImplementedError",
    "PermissionError",
    "TypeError",
    "ValueError",
    "WireError",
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
    fault = _network_fault(error)
    return fault is not None and _status(fault) in {None, *_PASSING_STATUSES}


def was_answered(error: BaseException) -> bool:
    """Say whether the error is a server's own reply, and not a reply that went missing."""
    fault = _network_fault(error)
    return fault is not None and (_status(fault) is not None or _is(fault, {"RetryError"}))


def is_bad_input(error: BaseException) -> bool:
    """Say whether a plugin turned the circuits down by itself."""
    unreadable_reply = _is(error, {"JSONDecodeError"})
    return _is(error, _BAD_INPUT) and not unreadable_reply and _network_fault(error) is None


def was_refused(error: BaseException, *, submitting: bool) -> bool:
    """Say whether the error proves that the provider did not accept a job.

    Args:
        error: What the plugin raised.
        submitting: The call that raised it does nothing but submit. Otherwise the error may as
            well come from a poll, and must show that it does not.
    """
    fault = _network_fault(error)
    if fault is None or not (submitting or _came_from_post(fault)):
        return False
    if (status := _status(fault)) is None:
        return any(_is(cause, _NEVER_CONNECTED) for cause in _causes(fault))
    return status == 503 or (400 <= status < 500 and status != 408)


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


def _network_fault(error: BaseException) -> BaseException | None:
    faults = (c for c in _causes(error) if _status(c) is not None or _is(c, _NETWORK_FAULTS))
    return next(faults, None)


def _status(error: BaseException) -> int | None:
    response = getattr(error, "response", None)
    if isinstance(response, Mapping):  # AWS, where throttling does not always have its own status
        throttled = "Throttl" in response.get("Error", {}).get("Code", "")
        return 429 if throttled else response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    # IBM gives -1 for a server error, once its client has tried several times.
    for status in (getattr(response, "status_code", None), getattr(error, "status_code", None)):
        if isinstance(status, int) and status > 0:
            return status
    return getattr(error, "code", None) if _is(error, {"URLError"}) else None


def _came_from_post(fault: BaseException) -> bool:
    if operation := getattr(fault, "operation_name", None):
        return operation.startswith("Create")
    # httpx keeps the request behind a property that raises if there is none.
    request = vars(fault).get("request") or vars(fault).get("_request")
    if request is None:
        return getattr(fault, "response", None) is not None
    return getattr(request, "method", None) == "POST"


def _is(error: BaseException, names: Collection[str]) -> bool:
    return any(kind.__name__ in names for kind in type(error).__mro__)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    # IBM's client wraps the network's error twice, and hides it with `from None`.
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
