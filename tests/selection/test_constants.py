"""Tuned numbers fit the data that they were tuned on, so the selection may have only a few."""

import ast
from pathlib import Path

from qspec import selection

FOLDER = Path(selection.__file__).parent


def numbers_in(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    values = [node.value for node in nodes if isinstance(node, ast.Constant)]
    return [value for value in values if type(value) in (int, float)]


def test_there_are_at_most_thirty_tuned_numbers():
    assert 0 < len(numbers_in(FOLDER / "_constants.py")) <= 30


def test_no_tuned_number_hides_in_the_code():
    """Plain arithmetic needs 0, 1, 2 and a half, and rounding needs its tolerances."""
    hidden = [
        (path.name, number)
        for path in FOLDER.glob("*.py")
        for number in numbers_in(path)
        if path.name != "_constants.py" and number not in (1, 2, 0.5) and number > 1e-3
    ]
    assert hidden == []
