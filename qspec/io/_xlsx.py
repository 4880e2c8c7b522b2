"""Excel workbooks."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from qspec._words import listed, quoted
from qspec.io.datasets import Contents, from_sheet
from qspec.io.source import Refusal, Source, check_bytes, check_point_count, remark
from qspec.io.tables import Row, Sheet
from qspec.table import is_number


def matches(source: Source) -> bool:
    """Whether the file is a zip archive. Those of other formats have been claimed before."""
    return source.content.startswith(b"PK\x03\x04")


def read(source: Source) -> Contents:
    """Read the sheet that `--sheet` names, or the first visible one that holds a table."""
    # With defusedxml installed, as it is, openpyxl expands no entity.
    import openpyxl

    reading, stream = source.reading, io.BytesIO(source.content)
    # Its warnings are about styles and other parts of a workbook that hold no values.
    warnings.filterwarnings("ignore", module="openpyxl")
    with _as_workbook():
        check_bytes(sum(member.file_size for member in zipfile.ZipFile(stream).infolist()))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    name = _choose(sheets) if reading.sheet is None else reading.sheet
    if name not in sheets:
        raise ValueError(f"There is no sheet {quoted(name)}. The sheets are {listed([*sheets])}.")
    rows = islice(_rows(sheets[name], reading.decimal or "."), reading.skip_rows, None)
    return from_sheet(Sheet(rows, has_stored_numbers=True), reading)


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
    with _as_workbook():
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            check_point_count(number)
            yield Row(number, [_as_text(value, decimal) for value in values])


def _as_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


@contextmanager
def _as_workbook() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    # A damaged workbook fails in the zip, XML or cell layer, with no base class in common.
    except Exception as error:
        raise ValueError(
            "The input is a zip archive but not a readable .xlsx workbook "
            f"({error.__cause__ or error}). Unpack it, or save the table again as .xlsx or CSV."
        ) from error
