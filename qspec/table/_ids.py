"""Columns that tell the rows apart and say nothing else of them: ids and free text."""

import re
from collections.abc import Sequence

import numpy as np

# Fewer rows than this can count 1, 2, 3, or lack whole numbers, by chance.
ENOUGH_ROWS = 6

_ID = re.compile(
    r"(?i:(.*[\W_])?(id|uuid)|id[\W_].*|unnamed: \d+|__index_level_\d+__|rownames?)|.*[a-z](Id|ID)"
)
# These can also name a measurement, so their values must look the part too.
_SERIAL = re.compile(
    r"|#|index|idx|row|key|node|obs|(.*[\W_])?(no\.?|nr\.?|number|code|serial)|"
    r"(sample|subject|patient|participant|respondent|specimen|case|record|observation|instance|"
    r"item|row|serial)[\W_]?(id|no\.?|nr\.?|num|#)?",
    re.IGNORECASE,
)
_COORDINATE = re.compile(r"[xyz][012]?", re.IGNORECASE)
# A serial number stays one when some rows have been deleted.
_SHARE_OF_UNIT_STEPS = 0.75
# A small table may have this many categories, though most of them occur once.
_FEW_CATEGORIES = 20


def is_id_name(name: str) -> bool:
    """Whether a heading says that its column identifies the rows."""
    return bool(_ID.fullmatch(name))


def is_named_serial(name: str, values: np.ndarray) -> bool:
    """Whether whole numbers are all distinct, under a heading such as `index` or `sample`."""
    return bool(_SERIAL.fullmatch(name)) and len(np.unique(values)) == len(values)


def counts_the_rows(name: str, values: np.ndarray, rows: np.ndarray) -> bool:
    """Whether whole numbers go up or down by ones. `rows` says where they stand in the table."""
    if _COORDINATE.fullmatch(name) or len(values) < ENOUGH_ROWS:
        return False
    steps, strides = np.diff(values) * np.sign(values[-1] - values[0]), np.diff(rows)
    if steps.min() <= 0:
        return False
    share = max(np.mean(steps <= strides), strides.sum() / steps.sum())
    return bool(share >= _SHARE_OF_UNIT_STEPS)


def counted_the_rows(name: str, values: np.ndarray, n_rows: int) -> bool:
    """Whether whole numbers counted a table's rows before those were shuffled."""
    if _COORDINATE.fullmatch(name) or len(values) < ENOUGH_ROWS:
        return False
    return bool(np.ptp(values) < n_rows and len(np.unique(values)) == len(values))


def reason_not_to_compare(cells: Sequence[str]) -> str | None:
    """Return "id" or "free text" if too few of these cells repeat for them to be categories."""
    distinct = set(cells)
    is_unique = len(distinct) == len(cells) > 2
    is_varied = len(distinct) > max(_FEW_CATEGORIES, len(cells) / 2)
    if not (is_unique or is_varied):
        return None
    return "free text" if 2 * sum(" " in cell for cell in distinct) > len(distinct) else "id"
