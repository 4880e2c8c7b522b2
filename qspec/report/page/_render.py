"""Filling the page's template. Jinja and Plotly are an extra, so they are imported late."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from qspec import __version__
from qspec._words import counted
from qspec.predict import stratified_sample
from qspec.report._profiles import Profile, largest
from qspec.report._records import shortened
from qspec.report.page._details import details, doubtful
from qspec.report.page._subject import Subject

# These limits keep the file under 10 MB, of which Plotly takes 5.
_DRAWN_ROWS, _FEWEST_DRAWN = 4_000, 10
_MOST_PARTITIONS = 8
_MOST_PROFILES = 60
_MOST_DOUBTFUL = 12
_FIRM = 0.8


def require_libraries() -> None:
    """Refuse to go on without the libraries that the page needs."""
    if missing := [name for name in ("jinja2", "plotly") if find_spec(name) is None]:
        raise ImportError(
            f"The page needs {' and '.join(missing)}. Install the report extra: "
            'pip install ".[report]" in the clone of qspec.'
        )


def render(subject: Subject, first: list[Profile]) -> str:
    """Return the page, which opens on the partition with these profiles."""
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
    environment.filters |= {"counted": counted, "shortened": shortened}
    template = environment.get_template("page.html")
    return template.render(plotly=get_plotlyjs(), version=__version__, **_contents(subject, first))


def _contents(subject: Subject, first: list[Profile]) -> dict[str, Any]:
    # The text of a description should not wait for matplotlib.
    from qspec.report.page import _circuit, _picture

    model = subject.model
    profiles = _profiles(subject, first)
    least_sure = np.argsort(model.probabilities_, kind="stable")[:_MOST_DOUBTFUL]
    least_sure = least_sure[model.probabilities_[least_sure] < _FIRM]
    fewest = max(min(_FEWEST_DRAWN, _DRAWN_ROWS // (4 * model.n_clusters_)), 1)
    rows = np.union1d(stratified_sample(model.labels_, _DRAWN_ROWS, fewest), least_sure)
    marked = sorted((mark for each in first for mark in each.marks), key=lambda m: -m.strength)
    return {
        "subject": subject,
        "model": model,
        "opening": len(first),
        "profiles": {k: largest(each, _MOST_PROFILES) for k, each in profiles.items()},
        "picture": _picture.picture(subject, rows, list(profiles)),
        "details": details(subject, rows, (mark.column for mark in marked)),
        "doubtful": doubtful(subject, least_sure, rows),
        "drawing": _circuit.drawing(model),
        "figures": _circuit.figures(model),
    }


def _profiles(subject: Subject, first: list[Profile]) -> dict[int, list[Profile]]:
    """Describe the best few partitions, in rising order of k."""
    model, profiles = subject.model, {len(first): first}
    for k in map(int, (model.n_clusters_, *model.evidence_.partitions)):
        if k not in profiles and len(profiles) < _MOST_PARTITIONS:
            profiles[k] = subject.profiles(k)
    return dict(sorted(profiles.items()))
