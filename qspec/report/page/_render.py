"""Filling the page's template. Jinja and Plotly are an extra, so they are imported late."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from qspec import __version__
from qspec._names import LONGEST_NAME, LONGEST_TEXT, abridged, shortened
from qspec._words import counted
from qspec.predict import stratified_sample
from qspec.report._caveats import treatment, verdict, warnings
from qspec.report._profiles import Partition, percent
from qspec.report._subject import Subject, least_sure
from qspec.report.page._details import details, doubtful

# These limits keep the file under 10 MB, of which Plotly takes 5.
_DRAWN_ROWS, _FEWEST_DRAWN = 4_000, 10
_MOST_PARTITIONS = 8
_MOST_PROFILES = 60


def require_libraries() -> None:
    """Refuse to go on without the libraries that the page needs."""
    if missing := [name for name in ("jinja2", "plotly") if find_spec(name) is None]:
        raise ImportError(
            f"The page needs {' and '.join(missing)}. Install the report extra: "
            'pip install ".[report]" in the clone of qspec.'
        )


def render(subject: Subject, first: Partition, whole_names: bool) -> str:
    """Return the page, which opens on one partition."""
    require_libraries()
    from jinja2 import Environment, PackageLoader, StrictUndefined
    from plotly.offline import get_plotlyjs

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"counted": counted, "percent": percent, "shortened": shortened}
    return environment.get_template("page.html").render(
        plotly=get_plotlyjs(),
        version=__version__,
        whole_names=whole_names,
        **_contents(subject, first),
    )


def _contents(subject: Subject, first: Partition) -> dict[str, Any]:
    # The text of a description should not wait for matplotlib.
    from qspec.report.page import _circuit, _picture

    model, partitions = subject.model, _partitions(subject, first)
    shown = {k: each.largest(_MOST_PROFILES) for k, each in partitions.items()}
    in_doubt = least_sure(subject.probabilities)
    examples = [row for each in shown.values() for own in each for row in own.examples]
    featured = np.union1d(in_doubt, examples)
    fewest = max(min(_FEWEST_DRAWN, _DRAWN_ROWS // (4 * model.n_clusters_)), 1)
    places = np.union1d(
        stratified_sample(subject.labels[subject.rows], _DRAWN_ROWS, fewest),
        np.flatnonzero(np.isin(subject.rows, featured)),
    )
    rows = np.union1d(subject.rows[places], featured)
    marks = sorted(
        (mark for own in first.profiles for mark in own.marks), key=lambda m: -m.strength
    )
    picture = _picture.picture(subject, places, partitions)
    wording = partitions[model.n_clusters_].wording
    unsure = doubtful(subject, in_doubt, wording)
    return {
        "subject": subject,
        "model": model,
        "opening": len(first.profiles),
        "partitions": partitions,
        "shown": shown,
        "verdicts": {k: verdict(subject, k) for k in partitions},
        "warnings": warnings(subject),
        "treatment": list(
            zip(*(treatment(subject, n) for n in (LONGEST_NAME, LONGEST_TEXT)), strict=True)
        ),
        "doubtful": unsure,
        "short": abridged([*picture["axes"], *(text for own in unsure for text in own.caption)]),
        "data": {
            "picture": picture,
            "details": details(subject, rows, featured, (mark.column for mark in marks)),
            "rows": rows.tolist(),
            "drawn": np.searchsorted(rows, subject.rows[places]).tolist(),
            "labels": {k: subject.partitions[k][rows].tolist() for k in partitions},
        },
        "drawing": None if subject.is_saved else _circuit.drawing(model),
        "figures": None if subject.is_saved else _circuit.figures(model),
    }


def _partitions(subject: Subject, first: Partition) -> dict[int, Partition]:
    """Describe the best few partitions, in rising order of k."""
    model, partitions = subject.model, {len(first.profiles): first}
    others = () if subject.is_new else model.evidence_.partitions
    for k in map(int, (model.n_clusters_, *others)):
        if k not in partitions and len(partitions) < _MOST_PARTITIONS:
            partitions[k] = Partition.of(subject, k)
    return dict(sorted(partitions.items()))
