"""The input's rows as CSV, with their clusters."""

import io
import re
from collections.abc import Iterator
from itertools import chain, count, islice

import numpy as np

from qspec._progress import stage
from qspec._words import quoted, style_of
from qspec.cli._console import remark
from qspec.io import Column, Contents, spelled

_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_PER_CHUNK = 2**11


def labelled_rows(dataset: Contents, labels: np.ndarray, delimiter: str) -> bytes:
    """Return the input's rows with a `cluster` column, which is empty for a row left out."""
    header = [_as_cell(name, delimiter) for name in renamed(dataset.names)]
    # The label -1 picks the empty cell at the end.
    spellings = [*map(str, range(labels.max() + 1)), ""]
    clusters = map(spellings.__getitem__, dataset.spread(labels).tolist())
    if dataset.array is None:
        columns = [_cells(column, delimiter) for column in dataset.cells]
    else:
        columns = [_rows_of(dataset.array, delimiter)]
    lines = map(delimiter.join, zip(*columns, clusters, strict=True))
    content = io.BytesIO()
    content.write(f"{delimiter.join([*header, 'cluster'])}\n".encode())
    with stage("rows", dataset.n_rows) as advance:
        while chunk := list(islice(lines, _ROWS_PER_CHUNK)):
            content.write("\n".join([*chunk, ""]).encode(errors="replace"))
            advance(len(chunk))
    return content.getvalue()


def renamed(names: list[str]) -> list[str]:
    """Move the input's own `cluster` column out of the way of the new one."""
    spare = (f"cluster_previous{number if number > 1 else ''}" for number in count(1))
    kept = list(names)
    for index, name in enumerate(names):
        if name.lower() == "cluster":
            kept[index] = next(candidate for candidate in spare if candidate not in names)
            remark("note", f"The input's {quoted(name)} column is kept as {kept[index]}.")
    return kept


def _rows_of(array: np.ndarray, delimiter: str) -> Iterator[str]:
    for start in range(0, len(array), _ROWS_PER_CHUNK):
        for row in spelled(array[start : start + _ROWS_PER_CHUNK]):
            yield row.replace(",", delimiter)


def _cells(column: Column, delimiter: str) -> Iterator[str]:
    # Numbers need no care, and nor do the words that mark a gap.
    if column.is_numeric and not column.odd_cells:
        return iter(column)
    special = re.compile(rf'[{delimiter}"\r\n]|\0[=+\-@]')

    def as_cells(piece: list[str]) -> list[str]:
        is_plain = not special.search("\0".join(["", *piece]))
        return piece if is_plain else [_as_cell(cell, delimiter) for cell in piece]

    return chain.from_iterable(map(as_cells, column.pieces()))


def _as_cell(text: str, delimiter: str) -> str:
    """Quote text where CSV needs it, and disarm what a spreadsheet would run as a formula."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith(_FORMULA_STARTS) and len(text) > 1 and style_of(text) is None:
        text = "'" + text
    if delimiter in text or '"' in text or "\n" in text:
        return '"{}"'.format(text.replace('"', '""'))
    return text
