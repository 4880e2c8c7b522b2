"""The fast path for clean text gives what the careful reader gives."""

import numpy as np
import pytest

from qspec.io.tables import _blocks, _delimited, _table

NUMBERS = ["{:.3f}", "{!r}", "{:.18e}", "{:.0f}", "{:+.2f}", "{:9.2f}", '"{:.2f}"']
ODD_CELLS = [
    *("", " ", "NA", "nan", "null", "true", "false", "1e999", "007", ".5", "5.", "-0", "1_0", "3-"),
    *("1,5", "1 2", "[1]", "{}", '""', '"a""b"', 'a"b', '"a,b"', '"a\nb"', ' "a"', '"a" ', '"'),
    *("# note", "%", "é", "\xa0a", "a\x0bb", "\x00", "\r", "\t", "１２", "1" * 30),
    *("[2]", "inf", "0x10", "1e", "+-1", "1d5", "\ufeff1"),
]
ODD_LINES = ["", " ", "# a comment", "# 1 2", "{0}{0}", "1", "1{0}2{0}3{0}4{0}5", "1{0}null{0}2"]


def random_table(rng):
    delimiter = rng.choice([",", ";", "\t", " ", "  ", "|", ", "])
    spellings = rng.choice([*NUMBERS, "w{:.0f}"], rng.integers(1, 5))
    rows = [
        [spelling.format(50 * rng.normal()) for spelling in map(str, spellings)] for _ in range(90)
    ]
    for _ in range(rng.integers(3)):
        rows[rng.integers(62, 90)][rng.integers(len(spellings))] = ODD_CELLS[
            rng.integers(len(ODD_CELLS))
        ]
    lines = list(map(delimiter.join, rows))
    if rng.random() < 0.3:
        lines.insert(rng.integers(62, 90), rng.choice(ODD_LINES).format(delimiter))
    return str(rng.choice(["\n", "\r\n"])).join([*lines, ""])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(_table, "_HEAD_ROWS", 10)
    monkeypatch.setattr(_blocks, "_CELLS_PER_BLOCK", 1)
    monkeypatch.setattr(_blocks, "_FEWEST_ROWS", 7)


@pytest.fixture
def clean_rows(monkeypatch):
    """The sizes of the blocks that the fast path has taken."""
    sizes, split_clean = [], _delimited.split_clean

    def counting(*arguments):
        block = split_clean(*arguments)
        sizes.append(len(block or ()))
        return block

    monkeypatch.setattr(_delimited, "split_clean", counting)
    return sizes


@pytest.mark.usefixtures("small_blocks")
def test_both_readers_agree_on_values_text_notes_and_errors(read, capsys, monkeypatch, clean_rows):
    def outcome(text):
        try:
            dataset = read(text)
            result = dataset.data.tolist(), dataset.carried, list(map(list, dataset.table.columns))
        except ValueError as error:
            result = str(error)
        return result, capsys.readouterr().err

    rng = np.random.default_rng(0)
    tables = [random_table(rng) for _ in range(300)]
    fast = list(map(outcome, tables))
    assert sum(clean_rows) > 50 * len(tables)
    monkeypatch.setattr(_delimited, "split_clean", lambda *_: None)
    for text, result in zip(tables, fast, strict=True):
        assert result == outcome(text), text


@pytest.mark.parametrize("row", ["{!r},{!r}", "{:.18e} {:.18e}", '"p",{!r},{!r}\r', " {!r}   {!r}"])
def test_a_clean_table_takes_the_fast_path_and_keeps_every_digit(read, clean_rows, row):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(3000, 2)) * 10.0 ** rng.integers(-300, 300, (3000, 2))
    dataset = read("".join(row.format(*point) + "\n" for point in points.tolist()))
    np.testing.assert_array_equal(dataset.data, points)
    assert sum(clean_rows) == len(points) - _table._HEAD_ROWS


@pytest.mark.parametrize("row", [3, 2000], ids=["careful reader", "fast path"])
@pytest.mark.parametrize("cell", ["[2]", "[[2]]", "{2}", "true", "0x2", "2_0"])
def test_a_cell_that_only_a_programming_language_calls_a_number_is_none(read, row, cell):
    lines = ["1.5,2.5"] * 3000
    lines[row - 1] = f"1.5,{cell}"
    with pytest.raises(ValueError, match=rf"Row {row}, column 2: .* is not a finite number"):
        read("\n".join(lines))
