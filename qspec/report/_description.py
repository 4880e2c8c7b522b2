"""`describe`, and what it returns."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from qspec._names import LONGEST_NAME, LONGEST_TEXT, printable
from qspec._words import listed
from qspec.report import page
from qspec.report._caveats import treatment, verdict
from qspec.report._frame import to_frame
from qspec.report._matching import subject_of
from qspec.report._profiles import Partition
from qspec.report._subject import Subject
from qspec.saving import SavedModel

_NOTEBOOK_HEIGHT = 760


def describe(
    model: Any,
    X: Any = None,
    *,
    n_clusters: int | None = None,
    new: bool | None = None,
    feature_names: Sequence[str] | None = None,
    whole_names: bool = False,
    stability: ArrayLike | None = None,
) -> Description:
    """Say what each cluster is: its size, the columns that set it apart, and its typical rows.

    Texts give the terms that mark each cluster. A network's clusters have their leading nodes, and
    the clusters that they touch. No circuit is run. Of many rows, a sample is read.

    Print the result, or call its `to_frame()` for a table or its `to_html()` for a page.

    Args:
        model: A fitted `QuantumSpectralClustering`, or a saved model, to which all rows are new.
        X: What was fitted, or another table of the same rows, such as the texts behind embeddings.
            Further columns of a frame are shown with the rows. A network needs none. It may also
            be new rows, or a graph with new nodes, which `predict` labels.
        n_clusters: Describe this one of `evidence_.partitions`, and not `labels_`.
        new: Whether the rows of X are new. By default they are if their number differs, or if the
            fitted columns are there by name and hold other rows' values.
        feature_names: The names of the columns, if X is an array or a sparse matrix.
        whole_names: Give names and texts whole. By default those of over 80 characters keep their
            start, their end and the parts that differ.
        stability: What `qspec.stability` gave for this model, to be shown with each cluster.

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
    if hasattr(model, "dry_run"):
        check_is_fitted(model, "labels_")
    elif not isinstance(model, SavedModel):
        raise TypeError(
            "The first argument must be a fitted QuantumSpectralClustering, but its type is "
            f"{type(model).__name__}. Of a pipeline, pass the last step."
        )
    if hasattr(model, "column_labels_"):
        # Imported late, since a saved model is described without PennyLane.
        from qspec._fitted import with_columns

        if new:
            raise ValueError("A two-sided fit is described by its own graph. Drop new=True.")
        model, X = with_columns(model), None
    subject = subject_of(model, X, new, feature_names)
    if stability is not None:
        subject = subject.with_stability(stability)
    if n_clusters is not None and n_clusters not in subject.partitions:
        keeper = "For new rows, the fit has" if subject.is_new else "The fit kept"
        raise ValueError(
            f"{keeper} no partition with {n_clusters=}, only with "
            f"{listed(list(subject.partitions))}. Fit again with that n_clusters."
        )
    library = type(X).__module__.partition(".")[0]
    return Description(subject, n_clusters, whole_names, library)


class Description:
    """What `describe` returns. `str()` gives the text, and a notebook shows the page."""

    def __init__(
        self,
        subject: Subject,
        n_clusters: int | None = None,
        whole_names: bool = False,
        library: str = "pandas",
    ) -> None:
        self._subject, self._whole_names = subject, whole_names
        self._n_clusters = int(n_clusters or subject.model.n_clusters_)
        self._library = library if library in ("polars", "pyarrow") else "pandas"
        self._partition = Partition.of(subject, self._n_clusters)

    def lines(self, most: int | None = None) -> list[tuple[str, str]]:
        """Return two lines for each of the `most` largest clusters, as headings and texts."""
        wording = self._partition.wording
        wording = replace(wording, short_forms={}) if self._whole_names else wording
        return [
            line for own in self._partition.largest(most or None) for line in wording.lines(own)
        ]

    def to_frame(self) -> Any:
        """Return a row for each cluster, with its `size` and a figure for each column of X.

        A clustered column gives its median or its commonest value. Any other gives its mean, or
        its rate if it is a flag or a category. Ids and free text are left out. The frame is one
        of pandas, unless X was of polars or Arrow.
        """
        return to_frame(self._subject, self._n_clusters, self._library)

    def to_html(self) -> str:
        """Return one page that works offline. It needs the `report` extra. Save it as UTF-8."""
        return page.render(self._subject, self._partition, self._whole_names)

    def __str__(self) -> str:
        said = verdict(self._subject, self._n_clusters)
        caution = [("caution", said.text)] if said.is_doubtful else []
        notes = treatment(self._subject, LONGEST_TEXT if self._whole_names else LONGEST_NAME)
        lines = [*caution, *self.lines(), *notes]
        return "\n".join(printable(f"{heading}: {text}") for heading, text in lines)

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
