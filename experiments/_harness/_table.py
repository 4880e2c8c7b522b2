"""Rows as CSV, for programs, and as Markdown, for the terminal and the docs."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from typing import Any

from _harness._store import Row

_WIDEST = 48


def scalar_columns(rows: Sequence[Row]) -> list[str]:
    """Return the columns that fit in a cell, in order of first appearance."""
    cells = [cell for row in rows for cell in row.items()]
    nested = {name for name, value in cells if isinstance(value, list | dict)}
    return list(dict.fromkeys(name for name, _ in cells if name not in nested))


def as_csv(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """Return the table at full precision. None and missing values are empty cells."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_markdown(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """Return the table aligned, with numbers on the right and rounded to four figures."""
    rendered = []
    for name in columns:
        values = [row.get(name) for row in rows]
        cells = [_cell(value) for value in [name, *values]]
        # One long message should not stretch every row.
        width = min(max(3, *map(len, cells)), _WIDEST)
        is_text = any(isinstance(value, str | bool) for value in values)
        align, rule = (str.ljust, "-") if is_text else (str.rjust, ":")
        cells.insert(1, rule.rjust(width, "-"))
        rendered.append([align(cell, width) for cell in cells])
    return "".join(f"| {' | '.join(line)} |\n" for line in zip(*rendered, strict=True))


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return " ".join(str(value).split()).replace("|", r"\|")
