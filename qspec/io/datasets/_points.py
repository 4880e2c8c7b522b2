"""From a table to points."""

from itertools import pairwise

from qspec._words import listed
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._roles import ENOUGH_ROWS, reasons_to_carry
from qspec.io.source import Reading, remark
from qspec.io.tables import Row, Table, find_columns, is_number, read_numbers


def read_points(table: Table, reading: Reading) -> Contents:
    """Take the wanted columns as features, or else every numeric one that is no id or label."""
    everything = range(len(table.names))
    if reading.columns is None:
        # Distances along a line would pass for a serial number.
        are_distances = reading.metric == "precomputed" and len(everything) == table.n_rows
        reasons = {} if are_distances else reasons_to_carry(table)
        chosen = [column for column in everything if column not in reasons]
    else:
        chosen = find_columns(table.names, reading.columns)
        reasons = dict.fromkeys(sorted(set(everything) - set(chosen)), "not chosen")
    names = [name or f"column {column + 1}" for column, name in enumerate(table.names)]
    carried = tuple(f"{names[column]} ({reason})" for column, reason in reasons.items())
    if not chosen and table.n_rows == 1:
        raise ValueError("The input has one row of text and no rows of numbers.")
    if not chosen:
        raise ValueError(
            f"No column holds numbers to cluster: {listed(carried)}. Check --delimiter, choose "
            "with --columns, or pass --edges for a list of edges."
        )
    numbers = read_numbers(table, chosen, reading.decimal, reading.allows_gaps)
    used = tuple(names[column] for column in chosen)
    return Contents(
        "points", numbers.values, table.names, numbers.columns, used, tuple(chosen), carried
    )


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
