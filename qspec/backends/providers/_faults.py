"""Telling a fault that will pass from one that will last."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

# By class name, so that nothing need be imported. The first two also match those of `requests`
# and botocore, from which their other network errors derive.
_PASSING_FAULTS = {"ConnectionError", "TimeoutError", "Timeout", "HTTPClientError"}
_PASSING_HTTP_STATUSES = {408, 429, 500, 502, 503, 504}


def is_passing_fault(error: BaseException) -> bool:
    """Say whether the same job might succeed if it were sent again."""
    for cause in _causes(error):
        status = getattr(cause, "status_code", None)  # IBM
        if isinstance(response := getattr(cause, "response", None), Mapping):  # AWS
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status in _PASSING_HTTP_STATUSES:
            return True
        if any(kind.__name__ in _PASSING_FAULTS for kind in type(cause).__mro__):
            return True
    return False


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    # IBM's client wraps the network's error twice, and hides it with `from None`.
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
