"""Dates and times that were written as text."""

import re
from collections.abc import Collection
from datetime import UTC, datetime

ISO = "ISO 8601"

_DAYS = (
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%Y/%m/%d"),
    *("%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y"),
    *("%b %d, %Y", "%B %d, %Y"),
)
_TIMES = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
_FORMATS = (ISO, "%Y-%m", *_DAYS, *_TIMES, *(f"{day} {time}" for day in _DAYS for time in _TIMES))
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def date_formats(cells: Collection[str]) -> list[str]:
    """Return the formats that fit every cell. There are two if day and month may be swapped."""
    return [form for form in _FORMATS if all(seconds(cell, form) is not None for cell in cells)]


def seconds(cell: str, form: str) -> float | None:
    """Return the seconds since 1970, or None if the cell is not in that format."""
    if form == ISO and not _ISO_DAY.match(cell):
        return None
    try:
        moment = datetime.fromisoformat(cell) if form == ISO else datetime.strptime(cell, form)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
