import numpy as np
import pytest

from qspec.report._terms import find_terms

LABELS = np.arange(300) % 3


def terms_of(texts, labels=LABELS):
    return find_terms(list(texts), labels, np.bincount(labels))


@pytest.mark.parametrize("seed", range(5))
def test_planted_words_are_found_and_no_common_or_random_word(seed):
    rng = np.random.default_rng(seed)
    noise = rng.choice([f"w{n}" for n in range(200)], (300, 20))
    topics = np.where(np.arange(300) < 150, np.array(["Refund", "login", "parcel"])[LABELS], "")
    found = terms_of(
        f"The help {own} {' '.join(rest)}" for own, rest in zip(topics, noise, strict=True)
    )
    assert found == [[(word, pytest.approx(0.5), 0)] for word in ("refund", "login", "parcel")]


def test_a_word_that_the_nearest_cluster_lacks_leads_one_that_it_shares():
    labels = np.repeat([0, 1, 2], [50, 50, 900])
    texts = ["card lost"] * 40 + ["card"] * 10 + ["card fee"] * 50 + ["parcel"] * 900
    assert [term.word for term in terms_of(texts, labels)[0]] == ["lost", "card"]


def test_words_of_other_scripts_stay_whole():
    words = ["می\N{ZERO WIDTH NON-JOINER}خواهم", "हिन्दी", "退款"]
    found = terms_of(f"{words[cluster]}。" for cluster in LABELS)
    assert [term.word for (term,) in found] == words


def test_texts_without_words_have_no_terms():
    assert terms_of(map(str, range(300))) == [[], [], []]
