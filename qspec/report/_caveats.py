"""What to know before trusting the clusters: the verdict, and what became of the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspec._names import abridged
from qspec._words import counted, listed
from qspec.report._profiles import percent
from qspec.report._subject import Subject
from qspec.table import Pilot, Preparation

# Missing values are counted in so many cells, and in no fewer rows.
_COUNTED_CELLS, _FEWEST_COUNTED = 2**20, 1_000
_MOST_LISTED = 20
_BY_CHANCE = "data without clusters could divide as well"


class Verdict(NamedTuple):
    """What the fit made of a partition, in a word or two and in a sentence."""

    tag: str
    text: str
    is_doubtful: bool = False


def verdict(subject: Subject, n_clusters: int) -> Verdict:
    """Say whether a partition was chosen, is good too, or was turned down."""
    if subject.is_saved:
        return Verdict("chosen", "The clusters are those of a saved model.")
    evidence, chosen = subject.model.evidence_, subject.model.n_clusters_
    failed = evidence.beats_chance is not None and not evidence.beats_chance
    if n_clusters == chosen and failed and chosen > 1:
        return Verdict("chosen", f"These clusters did not beat chance: {_BY_CHANCE}.", True)
    if n_clusters == chosen:
        return Verdict("chosen", subject.origin.wording(evidence.reason))
    instead = f"It chose {counted(chosen, 'cluster')}."
    if n_clusters not in evidence.alternatives:
        text = f"The fit turned this partition down, since {_BY_CHANCE}. {instead}"
        return Verdict("turned down", text, True)
    return Verdict("also good", f"The fit found this partition good too. {instead}")


def warnings(subject: Subject) -> list[str]:
    """Return all that was warned of, whatever Python's filters let through at the time."""
    origin, doubts = subject.origin, () if subject.is_saved else subject.model.fitted_.doubts
    return list(dict.fromkeys(map(origin.wording, [*origin.warnings, *doubts])))


def treatment(subject: Subject, most: int) -> Iterator[tuple[str, str]]:
    """Yield a heading and a text for each thing that was done. Names have `most` characters."""
    n_rows, noun = subject.n_rows, subject.noun
    if n_skipped := subject.origin.n_skipped:
        of_all = f"{n_skipped:,} of {counted(n_rows + n_skipped, noun)}"
        yield "skipped", f"{of_all}, for a missing value; the shares count only the others"
    if subject.is_new:
        yield "new", f"{counted(n_rows, noun)} labelled by predict, and not by the circuit"
    elif (n_fitted := len(subject.rows)) < n_rows:
        fitted = f"{n_fitted:,} of {n_rows:,} rows were fitted, and are described"
        yield "sample", f"{fitted}; the others were labelled from them, and count in the sizes"
    if (preparation := subject.dataset.columns) is None:
        return
    left_out = dict(preparation.left_out)
    if subject.records.axes:
        left_out |= {name: "" for name in subject.records.carried if name not in left_out}
    everything = preparation.schema.column_names
    short = abridged([*everything, *left_out], most)
    if missing := _missing(subject, preparation, short):
        yield "missing", listed(missing, _MOST_LISTED)
    if left_out:
        named = [f"{short[name]} ({why})" if why else short[name] for name, why in left_out.items()]
        yield "not clustered", listed(named, _MOST_LISTED)
    for what, names in preparation.done:
        # The summary has its own words for all columns, which it knows by their whole names.
        names = names if 1 < len(names) == len(everything) else tuple(map(short.__getitem__, names))
        yield "prepared", replace(preparation, done=((what, names),)).summary[0]


def _missing(subject: Subject, preparation: Preparation, short: dict[str, str]) -> list[str]:
    """Say how many values each clustered column of numbers lacks, and what stood for them."""
    entries, readable = preparation.schema.entry_names, subject.records.rows
    if list(subject.records.axes) != entries or sparse.issparse(subject.dataset.points):
        return []
    size = max(_COUNTED_CELLS // len(entries), _FEWEST_COUNTED)
    rows = readable[Pilot.of(len(readable), size).rows]
    features, said = subject.records.features(rows), []
    if sparse.issparse(features.numbers):
        return []
    counts = np.isnan(features.numbers).sum(axis=0)
    for column in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        quantity, count = features.quantities[column], int(counts[column])
        is_counted = len(rows) == subject.n_rows
        amount = counted(count, "row") if is_counted else f"{percent(count / len(rows))} of rows"
        if preparation.fills is not None:
            fill = preparation.fills[entries.index(quantity.name)]
            amount += f" (taken as {quantity.spell(fill, abs(fill) / 100)})"
        said.append(f"{short[quantity.name]} in {amount}")
    return said
