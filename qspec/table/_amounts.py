"""Numbers as people type them: with a currency, a percent sign, or a suffix such as K or M.

Price parsers pick a number out of any text and guess each cell's decimal mark. Here a cell must be
nothing but an amount, and the mark is decided for a whole column.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspec.table._spelling import is_number, is_text, plain_number

_CODES = (
    "AED|ARS|AUD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|MYR|NGN|"
    "NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|USD|VND|ZAR"
)
_SYMBOL = r"(?:US|AU|CA|HK|MX|NT|NZ|[ACRS])?\$|[¢£¥\u20a0-\u20bf]"
_NAME = rf"{_CODES}|kr\.?|zł|Kč|Ft|Rs\.?|Rp\.?|Fr\.|円|元"
_POWERS = {
    **dict.fromkeys(["k", "thousand", "tsd"], 3),
    **dict.fromkeys(["m", "mm", "mn", "mio", "mln", "million"], 6),
    **dict.fromkeys(["b", "bn", "mrd", "billion"], 9),
    **dict.fromkeys(["t", "tn", "trillion"], 12),
}
# Without a currency these are metres, millimetres, bytes and tonnes.
_MEASURES = ("m", "mm", "b", "t")
_AMOUNT = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<prefix>{_SYMBOL}|(?:{_NAME})(?= )|Rs\.|%)? ?(?P<inside>[-+(]?) ?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*\d)?|-)(?:[.,]-)? ?(?P<closed>\)?) ?"
    rf"(?:(?P<power>(?i:{'|'.join(_POWERS)}))\.?)? ?(?P<suffix>{_SYMBOL}|{_NAME}|%|‰)?"
    r"(?P<after>[-)]?)"
)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}’", "--'")
_SAME_UNIT = {"US$": "$", "USD": "$", "EUR": "€", "GBP": "£", "INR": "₹"}
_MOST_CODES = 20
_SHARES = ("%", "‰")
# Those who write these currencies write a decimal point.
_WITH_POINT = ("$", "£", "¥", "₹", "円", "元")


class Amount(NamedTuple):
    """A number, its currency or percent sign, and the power of ten that its suffix stood for."""

    value: float
    unit: str = ""
    power: int = 0


@dataclass(frozen=True, eq=False)
class Amounts:
    """The cells of a column as numbers.

    Attributes:
        values: NaN where a cell holds no amount.
        unit: Their currency or percent sign, if they have one.
        clash: A row that cannot be compared with the others, and the reason.
    """

    values: np.ndarray
    unit: str
    clash: tuple[int, str] | None


class DecimalClue(NamedTuple):
    """The decimal mark that a column proves, or else its first cell whose value depends on it."""

    mark: str | None = None
    row: int | None = None
    cell: str = ""


def read_amount(cell: str, decimal: str) -> Amount | None:
    """Read a number whose decimal mark is `decimal`. 61% is 61, and $1.5K is 1500."""
    if (plain := plain_number(cell, decimal)) is not None:
        return Amount(float(plain))
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    if not (found := _AMOUNT.fullmatch(cell)) or (found["prefix"] and found["suffix"]):
        return None
    unit = found["prefix"] or found["suffix"] or ""
    unit = _SAME_UNIT.get(unit, unit)
    is_money = bool(unit) and unit not in _SHARES
    if not (unit or found["power"]) or (found["power"] in _MEASURES and not is_money):
        return None
    # A spreadsheet's accounting format shows 0 as a dash.
    digits = "0" if found["digits"] == "-" and is_money else plain_number(found["digits"], decimal)
    sign = _SIGNS.get("".join(found.group("before", "inside", "closed", "after")))
    if digits is None or sign is None:
        return None
    power = _POWERS[found["power"].lower()] if found["power"] else 0
    return Amount(float(f"{sign}{digits}e{power}"), unit, power)


def style_of(cell: str) -> str | None:
    """Return a cell's unit, "K" for a suffix alone, "" for a bare number, or None for no amount."""
    amount = read_amount(cell, ".") or read_amount(cell, ",")
    return None if amount is None else amount.unit or "K" * bool(amount.power)


def are_amounts(cells: Sequence[str]) -> bool:
    """Whether these are a column of numbers, if one with missing values or slips."""
    n_bare = sum(map(is_number, cells))
    styles = [style_of(cell) for cell in cells if is_text(cell)]
    if n_bare >= max(1, len(styles)):
        return True
    n_words = styles.count(None)
    n_amounts = n_bare + len(styles) - n_words
    # Seats such as 12A and 12B are no billions, so a suffix alone allows few slips.
    has_unit = bool(set(styles) - {None, "K"})
    return n_amounts >= max(1, n_words if has_unit else 9 * n_words)


def are_codes(cells: Sequence[str]) -> bool:
    """Whether mostly numeric cells are a few answers, of which some are words: 1, 2, 3, more."""
    counts = Counter(cells)
    if len(counts) > min(_MOST_CODES, len(cells) / 2):
        return False
    words = [count for cell, count in counts.items() if is_text(cell) and style_of(cell) is None]
    # A word that occurs once is more likely a slip.
    return min(words, default=0) > 1


def read_amounts(cells: Iterable[str], decimal: str) -> Amounts:
    """Read a column, and check that its amounts can be compared."""
    values: list[float] = []
    units: dict[str, int] = {}
    powers: dict[int, int] = {}
    for row, cell in enumerate(cells):
        amount = read_amount(cell, decimal)
        values.append(np.nan if amount is None else amount.value)
        # 0 is the same in any unit.
        if amount is not None and amount.value:
            units.setdefault(amount.unit, row)
            powers.setdefault(amount.power, row)
    return Amounts(np.array(values), next(filter(None, units), ""), _clash(units, powers))


def _clash(units: dict[str, int], powers: dict[int, int]) -> tuple[int, str] | None:
    """Judge the units and the suffixes of a column, each given with its first row."""
    named = [unit for unit in units if unit]
    if len(named) > 1:
        return units[named[1]], f"is in {named[1]}, but others are in {named[0]}. Use one unit"
    if "" in units and named and named[0] in _SHARES:
        return units[""], f"may be a fraction, or in {named[0]} like others. Write all alike"
    if not named and set(powers) in ({0, 9}, {0, 12}):
        return powers[max(powers)], "may be a code, or a huge number. Write it out or correct it"
    return None


def decimal_clue(cells: Iterable[str]) -> DecimalClue:
    """Look through a column for its decimal mark. 1,234 fits both."""
    doubtful = DecimalClue()
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            with_point, with_comma = (read_amount(cell, mark) for mark in ".,")
            if (with_point is None) != (with_comma is None):
                return DecimalClue("," if with_point is None else ".")
            if doubtful.row is None and with_point != with_comma:
                doubtful = DecimalClue(None, row, cell)
    return doubtful


def decimal_marks(clues: Sequence[DecimalClue], trusts_points: bool = False) -> list[str | None]:
    """Give each column its own mark or else the table's. None says that there is no telling.

    With `trusts_points`, a bare 1.234 is a fraction even beside columns with decimal commas.
    """
    shown = {clue.mark for clue in clues if clue.mark}
    if not shown and any(_is_in_english_style(clue.cell) for clue in clues):
        shown = {"."}
    return [clue.mark or _likely_mark(clue.cell, shown, trusts_points) for clue in clues]


def _is_in_english_style(cell: str) -> bool:
    """Whether a doubtful cell is money like $9,069 or €9,069, in which a comma parts thousands."""
    unit = style_of(cell)
    return unit in _WITH_POINT or (cell.startswith("€") and "," in cell)


def _likely_mark(cell: str, shown: set[str], trusts_points: bool) -> str | None:
    if not cell:
        return "."
    style = style_of(cell)
    # 1.234 € is more often a thousand euros than one, so money gets no benefit of the doubt.
    is_money = style not in ("", "K", *_SHARES)
    if "." in cell and not is_money and ("," not in shown or (trusts_points and not style)):
        return "."
    return next(iter(shown)) if len(shown) == 1 else None
