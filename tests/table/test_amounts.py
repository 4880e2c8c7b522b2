"""Numbers as people type them."""

import pytest

from qspec.table import are_amounts
from qspec.table._amounts import read_amount


@pytest.mark.parametrize(
    ("cell", "decimal", "value", "unit"),
    [
        ("$9,069", ".", 9069, "$"),
        ("US$ 1,234.50", ".", 1234.5, "$"),
        ("-$5", ".", -5, "$"),
        ("$\N{MINUS SIGN}5", ".", -5, "$"),
        ("($1,200.00)", ".", -1200, "$"),
        ("$ (12)", ".", -12, "$"),
        ("$ -", ".", 0, "$"),
        ("1.234,50\xa0€", ",", 1234.5, "€"),
        ("1 234,5 EUR", ",", 1234.5, "€"),
        ("12,- €", ",", 12, "€"),
        ("CHF 1'234.50", ".", 1234.5, "CHF"),
        ("₹1,23,456", ".", 123456, "₹"),
        ("R$ 3,5", ",", 3.5, "R$"),
        ("61%", ".", 61, "%"),
        ("-0,5 %", ",", -0.5, "%"),
        ("$92 B", ".", 92e9, "$"),
        ("£1.1m", ".", 1.1e6, "£"),
        ("2,5 Mio. €", ",", 2.5e6, "€"),
        ("1.2k", ".", 1200, ""),
        ("3M", ".", 3e6, ""),
        ("4 billion", ".", 4e9, ""),
    ],
)
def test_an_amount_has_its_value_and_its_unit(cell, decimal, value, unit):
    assert read_amount(cell, decimal)[:2] == (value, unit)


@pytest.mark.parametrize(
    "cell",
    ["5 m", "3mm", "2t", "$", "%", "$5%", "$5-10", "--$5", "($5", "$1,2", "10²%", "USD5", "K"],
)
def test_what_only_resembles_an_amount_is_none(cell):
    assert read_amount(cell, ".") is None


def test_seats_are_no_billions():
    assert not are_amounts(["12A", "12B", "14B", "15B"])
    assert are_amounts(["900K", "1.2M", "3B", "750"])
