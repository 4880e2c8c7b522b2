"""Excel workbooks."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.io.datasets import Contents, from_sheet
from qspec.io.source import Refusal, Source, check_bytes, check_point_count
from qspec.io.tables import Row, Sheet
from qspec.table import is_number

# The library holds a sheet as a full rectangle, at 32 bytes a cell.
MAX_CELLS = 20_000_000

_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Za-z]+)(\d+)[^>]*[^/]>")
_THOUSANDS_POINT = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]+,(\d{1,2}|\d{4,})\s*")


def matches(source: Source) -> bool:
    """Whether the file is a zip archive. Those of other formats have been claimed before."""
    return source.content.startswith(b"PK\x03\x04")


def read(source: Source) -> Contents:
    """Read the sheet that `--sheet` names, or the first visible one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    reading = source.reading
    with _as_workbook():
        _check_size(zipfile.ZipFile(io.BytesIO(source.content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    sheets = [own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise ValueError("The workbook has no sheet of cells. Save the table as .xlsx or CSV.")
    name = reading.sheet
    if name is None:
        visible = (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible)
        name = _choose(
            names, [own for own in visible if len(names) > 1 and _shows_table(book, own)]
        )
    if name not in names:
        raise ValueError(f"There is no sheet {quoted(name)}. The sheets are {listed(names)}.")
    values = _values(book, name)
    if reading.decimal is None:
        _refuse_doubtful_points(values)
    rows = islice(_rows(values, reading.decimal or "."), reading.skip_rows, None)
    return from_sheet(Sheet(rows, has_stored_numbers=True), reading)


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse too many cells. One in a far corner counts for all the empty ones before it."""
    check_bytes(sum(part.file_size for part in archive.infolist()))
    for part in archive.namelist():
        n_rows, last, content = 0, (0, b""), archive.read(part)
        for letters, row in (cell.groups() for cell in _CELL.finditer(content)):
            n_rows, last = max(n_rows, int(row)), max(last, (len(letters), letters.upper()))
        n_columns = sum(26**place * (letter - 64) for place, letter in enumerate(last[1][::-1]))
        if max(n_rows * n_columns, content.count(b"<c>")) > MAX_CELLS:
            raise Refusal(
                f"A sheet spans more than {MAX_CELLS:,} cells, which is the limit. Clear any stray "
                "cell far from the table, or save the table as CSV or Parquet."
            )


def _choose(names: list[str], tables: list[str]) -> str:
    name = (tables or names)[0]
    if len(names) > 1:
        others = listed([other for other in names if other != name])
        remark(
            "warning" if len(tables) > 1 else "note",
            f"Read the sheet {quoted(name)} and not {others}. Choose with --sheet.",
        )
    return name


def _shows_table(book: Any, name: str) -> bool:
    filled = (list(filter(None, row.cells)) for row in _rows(_values(book, name)[:100], "."))
    return sum(len(cells) > 1 or any(map(is_number, cells)) for cells in filled) >= 3


def _values(book: Any, name: str) -> list[list[Any]]:
    with _as_workbook():
        rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    check_point_count(len(rows))
    return rows


def _refuse_doubtful_points(rows: list[list[Any]]) -> None:
    """A stored 1.234 is a fraction. Typed as text, beside text such as 1,5, it may be thousands."""
    texts = {own: at for at, row in enumerate(rows, 1) for own in row if isinstance(own, str)}
    doubtful = next(filter(_THOUSANDS_POINT.fullmatch, texts), None)
    if doubtful and any(map(_DECIMAL_COMMA.fullmatch, texts)):
        raise ValueError(
            f"Row {texts[doubtful]}: the text {quoted(doubtful)} could have a decimal mark or a "
            "thousands separator. Pass --decimal , or --decimal . to name the decimal mark."
        )


def _rows(rows: list[list[Any]], decimal: str) -> Iterator[Row]:
    for number, values in enumerate(rows, 1):
        yield Row(number, [_as_text(value, decimal) for value in values])


def _as_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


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
