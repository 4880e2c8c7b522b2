"""Which character parts the cells of a text table."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from qspec._words import quoted
from qspec.io.tables._clean import WHITESPACE
from qspec.io.tables._spelling import is_number

LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# A marker that runs into a word may begin a name, as in "#id" or "#ff0000".
COMMENT = re.compile(r"\s*(?:[#%]+(?: |\s*$)|```)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_DELIMITERS = ("\t", ";", "|", ",")


def cell_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """Return a `csv.reader` of the lines."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(sample: list[str], decimal: str | None) -> str:
    """Choose, of the delimiters that split most lines, the one that leaves the cleanest cells."""
    text = "".join(line for line in sample if line.strip() and not COMMENT.match(line))
    # What stands between quotation marks is no evidence of a delimiter.
    sample = LINE.findall(_QUOTED.sub("a", text))
    candidates = [mark for mark in _DELIMITERS if _splits_most(sample, mark)]
    if _splits_most(sample, WHITESPACE) and _spaces_may_part(sample, candidates):
        candidates.append(WHITESPACE)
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
    return 2 * sum(len(row) > 1 for row in cell_reader(sample, delimiter)) >= len(sample)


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
    cells = [cell.strip() for row in cell_reader(sample, delimiter) for cell in row if cell.strip()]
    words = [cell for cell in cells if not is_number(cell)]
    unsplit = sum(any(mark in word for mark in rivals if mark != delimiter) for word in words)
    return unsplit, len(words) / max(1, len(cells))
