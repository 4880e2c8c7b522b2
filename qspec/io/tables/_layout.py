"""Where a table starts: which of its first rows are titles, names, units and data."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import compress, pairwise
from operator import not_
from typing import Any, NamedTuple

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.table import ENOUGH_ROWS, are_amounts, are_vectors, is_number, is_text, style_of


class Row(NamedTuple):
    """The cells of a row, trimmed, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """Rows as a file holds them.

    Attributes:
        rows: Every row, from the top.
        comment: The last comment above them, where `numpy.savetxt` puts the column names.
        keeps_empty_cells: False where whitespace parts the cells, so an empty one shifts the rest.
        has_stored_numbers: True in a workbook, whose 1.234 is no matter of local spelling.
        take_clean: Given the table's width, takes the next of `rows` in one go, if they are all
            plain rows of data. It returns their Arrow table and the first one's number, or None.
    """

    rows: Iterator[Row]
    comment: list[str] = field(default_factory=list)
    keeps_empty_cells: bool = True
    has_stored_numbers: bool = False
    take_clean: Callable[[int], tuple[Any, int] | None] = lambda width: None


@dataclass(frozen=True)
class TableLayout:
    """The column names, if any, how many columns there are, and the index of the first data row."""

    names: list[str] | None
    width: int
    start: int


# Given a row and those below it, spots a header that words over numbers do not give away.
HeaderTest = Callable[[Row, list[Row]], bool]

_MOST_TITLE_ROWS = 30


def find_layout(
    head: list[Row], sheet: Sheet, header: bool | None, test: HeaderTest, is_graph: bool
) -> TableLayout:
    """Work out the layout from the first rows that are not empty, and say what is skipped."""
    width = Counter(len(row.cells) for row in reversed(head)).most_common(1)[0][0]
    # Workbooks, and some exports, leave out the empty cells at the end of a row.
    span = max(len(row.cells) for row in head) if sheet.keeps_empty_cells else width
    numeric = [c for c in range(span) if are_amounts([row.cell(c) for row in head])]
    top = _count_titles(head, width, sheet)
    found = None if header is False else _find_header(head, numeric, test)
    if found is None and header:
        found = top
    if found is None and header is None and not is_graph and _names_text(head[top:]):
        found = top
    if found is None:
        _report_titles(head[:top])
        is_header = len(sheet.comment) == width and any(map(is_text, sheet.comment))
        names = sheet.comment if is_header and header is None else None
        return TableLayout(names, span if sheet.has_stored_numbers else width, top)

    _report_titles(head[:found])
    names, start = head[found].cells, found + 1
    if start < len(head) and _holds_units(head[start], numeric):
        remark("warning", f"Skipped {_describe(head[start])}, which looks like units.")
        start += 1
    if not sheet.keeps_empty_cells and len(names) not in (width, width - 1):
        remark("note", f"Skipped {_describe(head[found])}, which has not one name per column.")
        return TableLayout(None, width, start)
    if len(names) == width - 1 and _has_row_names(head[start:], width, sheet):
        names = ["", *names]
    if sheet.has_stored_numbers:
        return TableLayout(names, span, start)
    return TableLayout(names, len(names), start)


def _count_titles(head: list[Row], width: int, sheet: Sheet) -> int:
    """Count the rows at the top that are a lone piece of text, over a table that is wider."""
    for index, row in enumerate(head[:-1]):
        filled = [cell for cell in row.cells if cell]
        if sheet.keeps_empty_cells:
            is_title = len(filled) == 1 < sum(map(bool, head[-1].cells))
        else:
            is_title = len(filled) != width and 2 * sum(map(is_text, filled)) > len(filled)
        if not (is_title and is_text(filled[0])):
            return index
    return len(head) - 1


def _find_header(head: list[Row], numeric: list[int], test: HeaderTest) -> int | None:
    """Return the index of the row with the most distinct names above the first row of numbers."""
    candidates = []
    for index, row in enumerate(head[:_MOST_TITLE_ROWS]):
        if test(row, head[index + 1 :]):
            return index
        cells = [row.cell(column) for column in numeric]
        are_values = [_is_value(row, column, head) for column in numeric]
        numbers = sum(are_values)
        words = sum(is_text(cell) for cell in compress(cells, map(not_, are_values)))
        # A line such as "Samples:,24" has a number too, but not the width of the table.
        is_setting = row.cell(0).endswith((":", "="))
        if 2 * numbers > len(cells) and not is_setting:
            break
        # An index column may have no name, and sodium's "Na" reads as a missing value.
        is_lone = sum(map(bool, row.cells)) == 1 and len(head[-1].cells) > 1 and row.cell(0)
        if words and not numbers and 2 * words >= len(cells) and not is_lone:
            candidates.append(index)
    width = len(head[-1].cells)

    def fit(index: int) -> tuple[bool, int]:
        cells = head[index].cells
        return len(cells) <= width, len(set(cells) - {""})

    return max(candidates, key=fit, default=None)


def _is_value(row: Row, column: int, head: list[Row]) -> bool:
    """Whether a cell is a number, and not a heading such as 5K or 25% over other numbers."""
    style = style_of(row.cell(column))
    if not style:
        return style is not None
    return any(style_of(other.cell(column)) == style for other in head if other is not row)


def _names_text(rows: list[Row]) -> bool:
    """Whether the first row names categories or vectors: they repeat below, and it does not."""
    first, *below = rows
    names = first.cells[1:] if first.cell(0) == "" else first.cells
    if not below or not all(map(is_text, names)) or len(set(names)) < len(names):
        return False
    columns = [[row.cell(column) for row in below] for column in range(len(first.cells))]
    if any(name in cells for name, cells in zip(first.cells, columns, strict=True) if name):
        return False
    if any(are_vectors([name]) or style_of(name) is not None for name in names):
        return False
    filled = [list(filter(None, cells)) for cells in columns]
    return any(are_vectors(cells) or 0 < 2 * len(set(cells)) <= len(cells) for cells in filled)


def _holds_units(row: Row, numeric: list[int]) -> bool:
    """Whether the row has words or dashes in the columns of numbers, and no word elsewhere."""
    units = [row.cell(column) for column in numeric if row.cell(column)]
    others = "".join(cell for column, cell in enumerate(row.cells) if column not in numeric)
    return (
        (any(map(is_text, units)) or set("".join(units)) == {"-"})
        and all(style_of(cell) is None for cell in units)
        and not any(character.isalnum() for character in others)
    )


def _has_row_names(body: list[Row], width: int, sheet: Sheet) -> bool:
    """Whether each row starts with a name that has no heading, as R writes its tables."""
    names = [row.cell(0) for row in body]
    return (
        not sheet.has_stored_numbers
        and len(set(names)) == len(names)
        and all(name.isdecimal() or is_text(name) for name in names)
        and all(row.cell(width - 1) for row in body)
    )


def _report_titles(titles: list[Row]) -> None:
    if titles:
        remark("note", f"Skipped above the table: {listed([_describe(row) for row in titles], 3)}.")


def _describe(row: Row) -> str:
    return f"row {row.number} ({quoted(' '.join(filter(None, row.cells)))})"


def is_numbered_header(row: Row, below: list[Row]) -> bool:
    """Whether a row is headings such as pandas' 0, 1, 2, years or wavelengths, and not a point."""
    columns = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    cells, *others = [[other.cell(column) for column in columns] for other in (row, *below)]
    if not _rises_evenly(cells):
        return False
    counts_from_zero = cells[:2] == ["0", "1"]
    if counts_from_zero and not row.cells[0]:
        return True
    stands_out = (
        (len(cells) >= 4 and not any(map(_rises_evenly, others)))
        or (_are_years(cells) and not any(map(_are_years, others)))
        or (counts_from_zero and all("." in "".join(other) for other in others))
    )
    if stands_out and len(below) >= ENOUGH_ROWS:
        remark(
            "warning",
            f"Took row {row.number} ({listed(row.cells, 4)}) for column names. "
            "If it is a point, pass --no-header.",
        )
        return True
    return False


def _rises_evenly(cells: list[str]) -> bool:
    if not all(_is_whole(cell) for cell in cells):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0


def _are_years(cells: list[str]) -> bool:
    return all(_is_whole(cell) and 1900 <= int(cell) <= 2100 for cell in cells)


def _is_whole(cell: str) -> bool:
    # Python refuses to convert thousands of digits.
    return cell.isdecimal() and len(cell) < 20
