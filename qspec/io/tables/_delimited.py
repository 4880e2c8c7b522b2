"""From the text of a CSV, TSV or whitespace table to its delimiter and its rows."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from qspec._notes import remark
from qspec._words import counted, listed, quoted
from qspec.io.source import check_column_count
from qspec.io.tables._blocks import rows_per_block
from qspec.io.tables._clean import WHITESPACE, split_clean
from qspec.io.tables._layout import Row, Sheet
from qspec.table import is_number, style_of

_SAMPLE_LINES = 60
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# A marker that runs into a word may begin a name, as in "#id" or "#ff0000".
_COMMENT = re.compile(r"\s*(?:[#%]+(?: |\s*$)|```)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_DELIMITERS = ("\t", ";", "|", ",")


class _Cursor:
    """A place in the text, from which the careful reader and the fast path take turns."""

    def __init__(self, text: str, advance: Callable[[int], None]) -> None:
        self.text, self.advance = text, advance
        self.position, self.lines_read, self.end = 0, 0, len(text)
        while self.end and text[self.end - 1] in "\r\n\x1a":
            self.end -= 1

    def __iter__(self) -> Iterator[str]:
        while line := _LINE.match(self.text, self.position, self.end):
            self.skip(line.end() - self.position, 1)
            yield line.group()

    def skip(self, characters: int, lines: int) -> None:
        self.position += characters
        self.lines_read += lines
        self.advance(characters)

    def next_lines(self, count: int) -> list[str]:
        """Return some lines, and stay in place."""
        lines = _LINE.finditer(self.text, self.position, self.end)
        return [line.group() for line in islice(lines, count)]

    def next_block(self, count: int) -> slice:
        """Return where about `count` more lines are, without the last line feed."""
        size = count * self.position // max(1, self.lines_read)
        stop = self.text.find("\n", self.position + size, self.end)
        return slice(self.position, self.end if stop < 0 else stop)


def split_text(
    text: str,
    delimiter: str | None,
    decimal: str | None,
    skip_rows: int,
    advance: Callable[[int], None],
) -> Sheet:
    """Split `text` into rows, finding the delimiter unless it is given.

    `advance` is told how many more characters have been read.
    """
    csv.field_size_limit(2**31 - 1)
    cursor = _Cursor(text, advance)
    comments = []
    for line in islice(cursor, skip_rows, None):
        if declared := _DECLARATION.fullmatch(line):
            delimiter = delimiter or declared[1]
        elif _COMMENT.match(line):
            comments.append(line.strip().lstrip("#% "))
        elif line.strip():
            cursor.skip(-len(line), -1)
            break
    else:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    if comments:
        remark("note", f"Skipped {counted(len(comments), 'comment line')} above the table.")
    sample = cursor.next_lines(1 + _SAMPLE_LINES)
    mark = delimiter or _find_delimiter(sample, decimal)
    rows = _rows(cursor, mark)
    padding = _tab_padding(sample) if mark == "\t" else None
    # Without line feeds, each look for the end of a block would run through the whole text.
    has_line_feeds = sample[-1].endswith("\n")

    def take_clean(width: int) -> tuple[Any, int] | None:
        if not has_line_feeds or (padding and width > padding[1]):
            return None
        span, first = cursor.next_block(rows_per_block(width)), cursor.lines_read + 1
        if (block := split_clean(text[span], mark, width)) is None:
            return None
        cursor.skip(span.stop + 1 - span.start, len(block))
        return block, first

    return Sheet(
        rows=_without_padding(rows, *padding) if padding else rows,
        comment=[cell.strip() for row in _cell_reader(comments[-1:], mark) for cell in row],
        keeps_empty_cells=mark != WHITESPACE,
        take_clean=take_clean,
    )


def _rows(cursor: _Cursor, delimiter: str) -> Iterator[Row]:
    # A lenient reader would let one stray quote swallow the rows after it.
    reader = _cell_reader(cursor, delimiter, strict=True)
    comments = 0
    while True:
        number = cursor.lines_read + 1
        try:
            cells = next(reader)
        except StopIteration:
            break
        except csv.Error as error:
            raise ValueError(
                f"Row {number} has a quotation mark that is not closed where its cell ends "
                f'({error}). Close it, and write a mark inside a quoted cell as "".'
            ) from error
        check_column_count(len(cells))
        may_be_comment = len(cells) == 1 or delimiter == WHITESPACE
        if cells and may_be_comment and _COMMENT.match(cells[0]):
            comments += 1
        else:
            yield Row(number, list(map(str.strip, cells)))
    if comments:
        remark("note", f"Skipped {counted(comments, 'comment line')} within or below the table.")


def _tab_padding(sample: list[str]) -> tuple[int, int] | None:
    """Return how many values a full row has, and the most cells that it has without spare tabs.

    An empty cell between tabs is missing, unless the row has all its values and is too long for it.
    None says that the sample shows no way to tell.
    """
    rows = _cell_reader((line for line in sample if not _COMMENT.match(line)), "\t")
    filled = [[bool(cell.strip()) for cell in row] for row in rows]
    n_values = max(map(sum, filled), default=0)
    full = [row for row in filled if sum(row) == n_values]
    if tight := [len(row) for row in full if all(row[:n_values])]:
        return n_values, min(tight)
    last_values = {len(row) - row[::-1].index(True) for row in full}
    is_ragged = len(last_values) > 1 and len(set(map(len, full))) > 1
    return (n_values, n_values) if is_ragged else None


def _without_padding(rows: Iterator[Row], n_values: int, longest: int) -> Iterator[Row]:
    padded = []
    for row in rows:
        is_long = len(row.cells) > longest and any(row.cells[n_values:])
        if is_long and len(values := list(filter(None, row.cells))) == n_values:
            padded.append(row.number)
            row = Row(row.number, values)
        yield row
    if padded:
        rows_named = f"{counted(len(padded), 'row')}: {listed(padded)}"
        remark("note", f"Read doubled tabs as one in {rows_named}.")


def _cell_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """Return a `csv.reader` of the lines."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(sample: list[str], decimal: str | None) -> str:
    """Choose, of the delimiters that split most lines, the one that leaves the cleanest cells."""
    text = "".join(line for line in sample if line.strip() and not _COMMENT.match(line))
    # What stands between quotation marks is no evidence of a delimiter.
    sample = _LINE.findall(_QUOTED.sub("a", text))
    candidates = [mark for mark in _DELIMITERS if _splits_most(sample, mark)]
    if _splits_most(sample, WHITESPACE) and _spaces_may_part(sample, candidates):
        candidates.append(WHITESPACE)
    if candidates == [","] and all(style_of(line.strip()) is not None for line in sample[1:]):
        if decimal == ",":
            return ";"
        if "," not in sample[0] and len(sample) > 1:
            raise ValueError(
                f"{quoted(sample[1].strip())} could be one number or two. Pass --decimal , for "
                "one, or --delimiter , for two."
            )
    # With no candidate there is one column, which a tab leaves whole.
    body = sample[len(sample) // 2 :]
    return min(candidates, key=lambda mark: _misfit(body, mark, candidates), default="\t")


def _splits_most(sample: list[str], delimiter: str) -> bool:
    return 2 * sum(len(row) > 1 for row in _cell_reader(sample, delimiter)) >= len(sample)


def _spaces_may_part(sample: list[str], rivals: list[str]) -> bool:
    """Whether the spaces could part cells, and are not just spaces within text or numbers."""
    words = sample[-1].split()
    numbers = sum(map(is_number, words))
    if not rivals or numbers == len(words):
        return True
    if "\t" in rivals:
        return False
    is_absent_above = not any(mark in sample[0] for mark in rivals)
    if is_absent_above and len(words) - len(sample[0].split()) in (0, 1):
        return True
    return numbers > 1 and all(is_number(word) for word in words if "," in word)


def _misfit(sample: list[str], delimiter: str, rivals: list[str]) -> tuple[int, float]:
    """Return how many cells are text with a rival delimiter inside, and the share that are text."""
    if len(rivals) == 1:
        return 0, 0.0
    cells = [
        cell.strip() for row in _cell_reader(sample, delimiter) for cell in row if cell.strip()
    ]
    words = [cell for cell in cells if style_of(cell) is None]
    unsplit = sum(any(mark in word for mark in rivals if mark != delimiter) for word in words)
    return unsplit, len(words) / max(1, len(cells))
