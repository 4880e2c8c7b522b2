"""From the text of a CSV, TSV or whitespace table to its rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from qspec.cli._console import counted, quoted, remark
from qspec.cli.readers._layout import Row, Sheet
from qspec.cli.readers._spelling import is_number

_WHITESPACE = " "
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 60
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# A marker that runs into a word may begin a name, as in "#id" or "#ff0000".
_COMMENT = re.compile(r"\s*(?:[#%]+(?: |\s*$)|```)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def split_text(text: str, delimiter: str | None, decimal: str | None, skip_rows: int) -> Sheet:
    """Split `text` into rows, finding the delimiter unless it is given."""
    csv.field_size_limit(2**31 - 1)
    lines = (match.group() for match in _LINE.finditer(text.rstrip("\r\n\x1a")))
    numbered = islice(enumerate(lines, 1), skip_rows, None)
    comments = []
    for first, line in numbered:  # noqa: B007 (the rows are numbered on from `first`)
        if declared := _DECLARATION.fullmatch(line):
            delimiter = delimiter or declared[1]
        elif _COMMENT.match(line):
            comments.append(line.strip().lstrip("#% "))
        elif line.strip():
            break
    else:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    if comments:
        remark("note", f"Skipped {counted(len(comments), 'comment line')} above the table.")
    sample = [line, *islice(lines, _SAMPLE_LINES)]
    delimiter = delimiter or _find_delimiter(sample, decimal)
    return Sheet(
        rows=_rows(chain(sample, lines), delimiter, first),
        comment=[cell.strip() for row in _reader(comments[-1:], delimiter) for cell in row],
        keeps_empty_cells=delimiter != _WHITESPACE,
    )


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == _WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(lines: Iterable[str], delimiter: str, first: int) -> Iterator[Row]:
    # A lenient reader would let one stray quote swallow the rows after it.
    reader = _reader(lines, delimiter, strict=True)
    number = first
    comments = 0
    try:
        for cells in reader:
            may_be_comment = len(cells) == 1 or delimiter == _WHITESPACE
            if cells and may_be_comment and _COMMENT.match(cells[0]):
                comments += 1
            else:
                yield Row(number, list(map(str.strip, cells)))
            number = first + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Row {number} has a quotation mark that is not closed where its cell ends ({error}). "
            'Close it, and write a mark inside a quoted cell as "".'
        ) from error
    if comments:
        remark("note", f"Skipped {counted(comments, 'comment line')} within or below the table.")


def _find_delimiter(sample: list[str], decimal: str | None) -> str:
    """Choose, of the delimiters that split most lines, the one that leaves the cleanest cells."""
    text = "".join(line for line in sample if line.strip() and not _COMMENT.match(line))
    # What stands between quotation marks is no evidence of a delimiter.
    sample = _LINE.findall(_QUOTED.sub("a", text))
    candidates = [mark for mark in _DELIMITERS if _splits_most(sample, mark)]
    if _splits_most(sample, _WHITESPACE) and _spaces_may_part(sample, candidates):
        candidates.append(_WHITESPACE)
    if candidates == [","] and all(is_number(line.strip()) for line in sample[1:]):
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
    return 2 * sum(len(row) > 1 for row in _reader(sample, delimiter)) >= len(sample)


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
    cells = [cell.strip() for row in _reader(sample, delimiter) for cell in row if cell.strip()]
    words = [cell for cell in cells if not is_number(cell)]
    unsplit = sum(any(mark in word for mark in rivals if mark != delimiter) for word in words)
    return unsplit, len(words) / max(1, len(cells))
