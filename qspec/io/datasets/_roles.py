"""Which columns of a table are not features: text, ids and class labels."""

import re

import numpy as np

from qspec._words import quoted
from qspec.io.source import remark
from qspec.io.tables import Column, Table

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
_LABEL = re.compile(r"cluster(_previous\d*)?|labels?|class|target", re.IGNORECASE)
_COORDINATE = re.compile(r"[xyz][012]?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+ ?([%$€£¥]|°[CF]?|[kcm]?[gm])")
# A serial number stays one when some rows have been deleted.
_SHARE_OF_UNIT_STEPS = 0.75


def is_id_name(name: str) -> bool:
    """Whether a heading says that its column identifies the rows."""
    return bool(_ID.fullmatch(name))


def reasons_to_carry(table: Table) -> dict[int, str]:
    """Return the columns that are plainly not features, each with the reason."""
    everything = range(len(table.names))
    reasons = {c: reason for c in everything if (reason := _declared_role(table, c))}
    others = [c for c in everything if c not in reasons]
    serials = [c for c in others if _numbers_the_rows(table, c)]
    # With nothing else to cluster, even a column that counts the rows is meant as data.
    if len(serials) < len(others):
        reasons |= dict.fromkeys(serials, "id")
    return dict(sorted(reasons.items()))


def _declared_role(table: Table, index: int) -> str | None:
    """Return what a column's name, type or text says that it is."""
    name, column = table.names[index], table.columns[index]
    if is_id_name(name):
        return "id"
    if index in table.categories:
        return "category"
    if not column.is_numeric:
        if column.sample and all(_WITH_UNIT.fullmatch(cell) for cell in column.sample):
            remark(
                "warning",
                f"Column {table.label(index)} is not clustered, because values such as "
                f"{quoted(column.sample[0])} carry a unit. Remove the unit to use it.",
            )
        return "text" if column.has_text else "empty"
    if _LABEL.fullmatch(name) and _whole_numbers(column) is not None:
        return "labels"
    if _SERIAL.fullmatch(name) and (values := _whole_numbers(column)) is not None:
        return "id" if len(np.unique(values)) == len(values) else None
    return None


def _numbers_the_rows(table: Table, index: int) -> bool:
    """Whether a column counts up or down by ones or, as the first column, did before a shuffle."""
    if table.has_header and _COORDINATE.fullmatch(table.names[index]):
        return False
    values = _whole_numbers(table.columns[index])
    if values is None or len(values) < ENOUGH_ROWS:
        return False
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    if steps.min() > 0 and np.mean(steps == 1) >= _SHARE_OF_UNIT_STEPS:
        return True
    return index == 0 and np.ptp(values) + 1 == len(values) == len(np.unique(values))


def _whole_numbers(column: Column) -> np.ndarray | None:
    """Return a column's values without its gaps, if all of them are whole."""
    head = column.values[:100]
    if (head[np.isfinite(head)] % 1).any() or column.odd_cells:
        return None
    values = np.delete(column.values, column.odd_rows).astype(float, copy=False)
    return values if (values == np.rint(values)).all() else None
