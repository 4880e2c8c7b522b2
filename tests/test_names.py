from itertools import product

import pytest

from qspec._names import abridged, shortened

FILLER = "and a good many more words that every one of the questions has "


@pytest.mark.parametrize("most", [28, 80])
@pytest.mark.parametrize(
    "template",
    [
        f"{{}} {FILLER}{FILLER}{{}}",
        f"{FILLER}{FILLER}{{}} {{}}",
        f"{FILLER}{{}} {FILLER}{{}} {FILLER}",
        f"{'x' * 90}{{}}{'y' * 90}{{}}{'z' * 90}",
    ],
)
def test_abridged_names_fit_and_stay_distinct(template, most):
    names = [template.format(*parts) for parts in product(["price", "speed"], ["(Q1)", "(Q2)"])]
    short = abridged([*names, "age"], most)
    assert short["age"] == "age"
    assert len(set(short.values())) == 5
    assert max(map(len, short.values())) <= most


def test_a_name_that_is_the_start_of_another_stays_distinct():
    assert len(set(abridged([FILLER * 2, FILLER * 3]).values())) == 2


@pytest.mark.parametrize("joiner", ["\N{ZERO WIDTH NON-JOINER}", "\N{ZERO WIDTH JOINER}"])
def test_joiners_stay_and_codes_that_steer_do_not(joiner):
    assert shortened(f"می{joiner}خواهم") == f"می{joiner}خواهم"
    assert shortened("a\N{RIGHT-TO-LEFT OVERRIDE}b\N{SOFT HYPHEN}c\x1b[0m\n d") == "abc [0m d"
