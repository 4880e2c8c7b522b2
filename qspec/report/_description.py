"""`describe`, and what it returns."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from qspec._words import listed
from qspec.report import page
from qspec.report._input import read_records
from qspec.report._profiles import largest
from qspec.report._records import Records

_NOTEBOOK_HEIGHT = 760


def describe(model: Any, X: Any = None, *, n_clusters: int | None = None) -> Description:
    """Say what each cluster is: its size, the columns that set it apart, and its typical rows.

    A network's clusters have their leading members, and the clusters that they touch. No circuit
    is run. Of many rows, a sample is read.

    Args:
        model: A fitted `QuantumSpectralClustering`.
        X: What was fitted, or another table of the same rows, such as the texts behind embeddings.
            Further columns of a frame are shown with the rows. A network needs none.
        n_clusters: Describe this one of `evidence_.partitions`, and not `labels_`.

    Examples:
        >>> import networkx as nx
        >>> import qspec
        >>> club = nx.karate_club_graph()
        >>> model = qspec.QuantumSpectralClustering(2, random_state=0).fit(club)
        >>> print(qspec.describe(model, club))
        cluster 0: ... nodes (...); touches cluster 1 (...)
          led by: 0, ...
        cluster 1: ... nodes (...); touches cluster 0 (...)
          led by: 33, ...
    """
    if not hasattr(model, "dry_run"):
        raise TypeError(
            "The first argument must be a fitted QuantumSpectralClustering, but its type is "
            f"{type(model).__name__}. Of a pipeline, pass the last step."
        )
    check_is_fitted(model, "labels_")
    kept = sorted({model.n_clusters_, *model.evidence_.partitions})
    if n_clusters is not None and n_clusters not in kept:
        raise ValueError(
            f"The fit kept no partition with {n_clusters=}, only with {listed(kept)}. Fit again "
            "with that n_clusters."
        )
    return Description(model, read_records(model, X), n_clusters or model.n_clusters_)


class Description:
    """What `describe` returns. `str()` gives the text, and a notebook shows the page."""

    def __init__(
        self,
        model: Any,
        records: Records,
        n_clusters: int,
        title: str = "",
        warnings: Sequence[str] | None = None,
    ) -> None:
        self._subject = page.Subject.of(model, records, title, warnings)
        self._profiles = self._subject.profiles(n_clusters)

    def lines(self, most: int | None = None) -> list[tuple[str, str]]:
        """Return each line as a heading and a text, for the `most` largest clusters."""
        shown = largest(self._profiles, most or len(self._profiles))
        return [line for profile in shown for line in profile.lines()]

    def to_html(self) -> str:
        """Return one page that works offline. It needs the `report` extra. Save it as UTF-8."""
        return page.render(self._subject, self._profiles)

    def __str__(self) -> str:
        return "\n".join(f"{heading}: {text}" for heading, text in self.lines())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        try:
            page.require_libraries()
        except ImportError:
            # The notebook then shows the text.
            return None
        # A frame keeps the page's style and script apart from the notebook's.
        return (
            f'<iframe title="Clusters" sandbox="allow-scripts" width="100%" '
            f'height="{_NOTEBOOK_HEIGHT}" style="border: 0" '
            f'srcdoc="{html.escape(self.to_html())}"></iframe>'
        )
