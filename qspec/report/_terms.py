"""The words that set a cluster's texts apart."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

from qspec._arrays import Labels, indicator
from qspec._names import LONGEST_TEXT
from qspec.report._contrasts import chance_of_share
from qspec.report._marks import FALSE_ALARMS

_MOST_TERMS, _MOST_WORDS = 6, 20_000
# A term gains at least this share of what its cluster's best does.
_SHARE_OF_BEST = 0.2

# Python's \w lacks the accents, vowel signs and joiners that many scripts write within a word.
_WITHIN = r"\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u0eff\u200c\u200d"
_WORD = re.compile(rf"[^\W\d_][\w{_WITHIN}]+")
_UNSPACED = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]+")


class Term(NamedTuple):
    """A word, with the shares of the texts that have it inside a cluster and outside."""

    word: str
    inside: float
    outside: float


def find_terms(texts: list[str], labels: Labels, sizes: Labels) -> list[list[Term]]:
    """Return each cluster's terms, the most telling first. The arguments are as for marks."""
    vectorizer = CountVectorizer(analyzer=_words, binary=True, min_df=2, max_features=_MOST_WORDS)
    terms: list[list[Term]] = [[] for _ in sizes]
    clusters, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    try:
        has_word = vectorizer.fit_transform(texts)
    except ValueError:
        # No word occurs twice.
        return terms
    if len(clusters) < 2:
        return terms
    words, sizes = vectorizer.get_feature_names_out(), sizes[clusters]
    shares = (indicator(groups).T @ has_word).toarray() / counts[:, None]
    overall, totals = counts @ shares / len(labels), sizes @ shares
    second, first = np.partition(shares, -2, axis=0)[-2:]
    for cluster, inside, count, size in zip(clusters, shares, counts, sizes, strict=True):
        outside = ((totals - size * inside) / (sizes.sum() - size)).clip(0)
        # A word that one other cluster has as often tells less, though the rest may lack it.
        gains = inside - (outside + np.where(inside == first, second, first)) / 2
        chances = chance_of_share(inside, overall.clip(0, 1), count)
        gains[(chances >= FALSE_ALARMS / shares.size) | (inside <= outside)] = 0
        best = np.argsort(-gains.round(9), kind="stable")[:_MOST_TERMS]
        best = best[gains[best] > _SHARE_OF_BEST * max(gains.max(), 0)]
        terms[cluster] = [Term(words[at], float(inside[at]), float(outside[at])) for at in best]
    return terms


def _words(text: str) -> list[str]:
    """Split a text. Chinese and Japanese have no spaces, so they give pairs of characters."""
    text = text[:LONGEST_TEXT].lower()
    pairs = [run[at : at + 2] for run in _UNSPACED.findall(text) for at in range(len(run) - 1)]
    words = _WORD.findall(_UNSPACED.sub(" ", text))
    return [word for word in words if word not in ENGLISH_STOP_WORDS] + pairs
