"""From an Excel workbook to the rows of one sheet."""

import datetime
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from qspec.cli._console import listed, quoted, remark
from qspec.cli.readers._layout import Row, Sheet
from qspec.cli.readers._spelling import is_number


def split_workbook(content: bytes, name: str | None, decimal: str | None, skip_rows: int) -> Sheet:
    """Return the rows of the sheet `name`, or of the first visible sheet that holds a table."""
    import openpyxl

    # Its warnings are about styles and other parts of a workbook that hold no values.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise _unreadable(error) from error
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is None:
        name = _choose(sheets)
    elif name not in sheets:
        raise ValueError(f"There is no sheet {quoted(name)}. The sheets are {listed([*sheets])}.")
    rows = islice(_rows(sheets[name], decimal or "."), skip_rows, None)
    return Sheet(rows, has_stored_numbers=True)


def _choose(sheets: dict[str, Any]) -> str:
    if not sheets:
        raise ValueError("The workbook has no sheet of cells. Save the table as .xlsx or CSV.")
    tables = [name for name, sheet in sheets.items() if _shows_table(sheet)]
    name = next(iter(tables or sheets))
    if len(sheets) > 1:
        others = listed([other for other in sheets if other != name])
        remark(
            "warning" if len(tables) > 1 else "note",
            f"Read the sheet {quoted(name)} and not {others}. Choose with --sheet.",
        )
    return name


def _shows_table(sheet: Any) -> bool:
    filled = ([cell for cell in row.cells if cell] for row in islice(_rows(sheet, "."), 100))
    table_rows = sum(len(cells) > 1 or any(map(is_number, cells)) for cells in filled)
    return sheet.sheet_state == "visible" and table_rows >= 3


def _rows(sheet: Any, decimal: str) -> Iterator[Row]:
    # Some programs record too small a size, which would cut rows off.
    sheet.reset_dimensions()
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield Row(number, [_as_text(value, decimal) for value in values])
    except Exception as error:
        raise _unreadable(error) from error


def _as_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def _unreadable(error: Exception) -> ValueError:
    # A damaged workbook fails in the zip, XML or cell layer, with no base class in common.
    return ValueError(
        f"The input is a zip archive but not a readable .xlsx workbook ({error}). "
        "Unpack it, or save the table again as .xlsx or CSV."
    )
