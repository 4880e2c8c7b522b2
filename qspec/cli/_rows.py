"""The input's rows as CSV, with their clusters."""

import io
import re
from collections.abc import Collection, Iterator
from functools import partial
from itertools import chain, count, islice

import numpy as np

from qspec._progress import stage
from qspec._words import quoted
from qspec.cli._console import remark
from qspec.io import Column, Contents, spelled
from qspec.table import style_of

_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_PER_CHUNK = 2**11


def labelled_rows(
    dataset: Contents, labels: np.ndarray, delimiter: str, probabilities: np.ndarray | None = None
) -> bytes:
    """Return the input's header and rows, with a `cluster` column."""
    content = io.BytesIO()
    content.write(header_line(dataset, delimiter, probabilities is not None))
    content.writelines(row_lines(dataset, labels, delimiter, probabilities))
    return content.getvalue()


def header_line(dataset: Contents, delimiter: str, with_probabilities: bool) -> bytes:
    """Return the input's headings, and those of the columns that are added."""
    added = ["cluster", "probability"] if with_probabilities else ["cluster"]
    header = [_as_cell(name, delimiter) for name in renamed(dataset.names, added)]
    return f"{delimiter.join([*header, *added])}\n".encode()


def row_lines(
    dataset: Contents, labels: np.ndarray, delimiter: str, probabilities: np.ndarray | None
) -> Iterator[bytes]:
    """Yield the input's rows, some at a time, with a cluster that is empty for a row left out."""
    # The place -1 picks the empty cell at the end.
    spellings = [*map(str, range(labels.max(initial=0) + 1)), ""]
    added = [map(spellings.__getitem__, dataset.spread(labels).tolist())]
    if probabilities is not None:
        places = dataset.spread(np.arange(len(labels))).tolist()
        added.append(map(partial(_probability, probabilities), places))
    if dataset.array is None:
        columns = [_cells(column, delimiter) for column in dataset.cells]
    else:
        columns = [_rows_of(dataset.array, delimiter)]
    lines = map(delimiter.join, zip(*columns, *added, strict=True))
    with stage("rows", dataset.n_rows) as advance:
        while chunk := list(islice(lines, _ROWS_PER_CHUNK)):
            yield "\n".join([*chunk, ""]).encode(errors="replace")
            advance(len(chunk))


def renamed(names: list[str], added: Collection[str]) -> list[str]:
    """Move the input's own columns out of the way of the added ones, such as `cluster`."""
    kept = list(names)
    for index, name in enumerate(names):
        if name.lower() in added:
            spare = (
                f"{name.lower()}_previous{number if number > 1 else ''}" for number in count(1)
            )
            kept[index] = next(candidate for candidate in spare if candidate not in kept)
            remark("note", f"The input's {quoted(name)} column is kept as {kept[index]}.")
    return kept


def _probability(probabilities: np.ndarray, place: int) -> str:
    return "" if place < 0 else f"{probabilities[place]:.6g}"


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
