"""The ways in which people write a number, a name, or the lack of one, in a cell."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from qspec._words import quoted

_MISSING = frozenset(
    [
        *("", "?", ".", "..", "...", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\\n"),
        *("na", "n/a", "n.a.", "n.a", "<na>", "#na", "nd", "n.d.", "nan", "-nan", "+nan"),
        *("null", "(null)", "nil", "none", "missing", "unknown", "undefined", "nat"),
    ]
)
# Fewer marks than for a number, since "none", "unknown" and "ND" may well be answers.
_MISSING_CATEGORY = ("", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n")
_TRUTHS = dict.fromkeys(["true", "yes", "y", "t"], "1") | dict.fromkeys(
    ["false", "no", "n", "f"], "0"
)
_WHOLE = re.compile(r"0*([0-9]+)(\.0*)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "’": "'"})
# The padding of fixed-width exports, and marks that copying from a page leaves.
_UNSEEN = str.maketrans("", "", "\0\N{SOFT HYPHEN}\u200b\u200e\u200f\u2060\ufeff")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are India's lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{2,3}})*[{thousands} ']\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d+|\.)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eEdD][+-]\d+|[eE]\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans(",dD", ".ee", ". '"),
}


def plain_number(cell: str, decimal: str) -> str | None:
    """Respell a number whose decimal mark is `decimal` as `float` reads it; None if it is none."""
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # Normalising would turn 10² into 102.
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    return cell.translate(_TO_PLAIN[decimal]) if _GRAMMARS[decimal].fullmatch(cell) else None


@lru_cache(maxsize=2**12)
def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is not known."""
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Whether the cell holds something, and that is no number."""
    return not (is_missing(cell) or is_number(cell) or cell.lower().lstrip("+-") == "inf")


def truth(cell: str) -> str:
    """Return "1" for a word such as yes or true, "0" for its opposite, and else the cell."""
    return _TRUTHS.get(cell.lower(), cell)


def category(cell: str) -> str:
    """Return the category that a cell names, which is empty if it is missing."""
    cell = cell.translate(_UNSEEN).strip()
    if cell.lower() in _MISSING_CATEGORY or cell == "None":
        return ""
    if cell.lower() in ("true", "false"):
        return cell.capitalize()
    # An accent or a full-width letter has several encodings, and spaces are not seen.
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def loosely(name: str) -> str:
    """Return what stays of a category in another program: Yes, TRUE, 1.0 and 01 agree."""
    whole = _WHOLE.fullmatch(name)
    return whole[1] if whole else truth(name.casefold().rstrip("."))


def near_twins(names: Iterable[str]) -> list[str]:
    """Name each two that differ only in case, width or a full stop, and so may be meant as one."""
    seen: dict[str, str] = {}
    pairs = []
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            pairs.append(f"{quoted(twin)} and {quoted(name)}")
    return pairs
