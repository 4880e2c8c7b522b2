"""Dates, times and durations that were written as text."""

import re
from collections.abc import Collection
from datetime import UTC, datetime

from dateutil import parser

ISO, DAY_FIRST, MONTH_FIRST = "ISO 8601", "day first", "month first"

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# The parser makes a date of almost anything, so a cell must have a year and a month, or a time.
_DATE_OR_TIME = re.compile(
    r"\d{4}[-/.]\d\d?\b|\d\d?[-/. ]+\w+[-/., ]+(\d\d){1,2}\b|[a-z]{3,}\W.*\b\d{4}\b|\d\d?:\d\d",
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2")
_EPOCH = datetime(1970, 1, 1)
# As pandas and Python print one.
_DURATION = re.compile(r"(-?\d+) days?(?:,? \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?")


def date_spellings(cells: Collection[str]) -> list[str]:
    """Return the spellings that fit every cell. There are two if day and month may be swapped."""
    for spellings in ([ISO], [DAY_FIRST, MONTH_FIRST]):
        fits = [own for own in spellings if all(seconds(cell, own) is not None for cell in cells)]
        if fits:
            return fits if any(map(_DAY_AND_MONTH.match, cells)) else fits[:1]
    return []


def seconds(cell: str, spelling: str) -> float | None:
    """Return the seconds since 1970, or None if the cell is no date in that spelling."""
    if not (_ISO_DAY if spelling == ISO else _DATE_OR_TIME).match(cell):
        return None
    numbers = _DAY_AND_MONTH.match(cell)
    is_day_first = bool(numbers) and spelling == DAY_FIRST
    try:
        if spelling == ISO:
            moment = datetime.fromisoformat(cell)
        else:
            moment = parser.parse(cell, default=_EPOCH, dayfirst=is_day_first, tzinfos=_offset)
    except (ValueError, ArithmeticError):
        return None
    if numbers:
        # The parser swaps day and month where they do not fit. Dots always follow the day.
        month = int(numbers[3 if is_day_first else 1])
        if moment.month != month or (numbers[2] == "." and not is_day_first):
            return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def duration_seconds(cell: str) -> float | None:
    """Return the seconds in a cell such as `2 days 01:30:00`, or None if it is no duration."""
    if not (found := _DURATION.fullmatch(cell)):
        return None
    days, hours, minutes, rest = map(float, found.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + rest


def _offset(name: str | None, offset: int | None) -> int:
    """Go by a written offset alone, so that this machine's time zone plays no part."""
    return offset or 0
