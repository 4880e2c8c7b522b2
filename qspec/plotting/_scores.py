"""The score of each number of clusters that a fit tried."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qspec.plotting._canvas import axes_or_new, fitted


def plot_scores(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the score of each number of clusters, and mark the chosen one and the other good ones.

    A lone peak means that the data have one natural scale. A plateau means that several numbers
    of clusters describe them about equally well.

    Args:
        model: A `QuantumSpectralClustering` that was fitted without `n_clusters`.
        ax: Where to draw. By default a new figure.

    Returns:
        The Axes drawn on.

    Examples:
        >>> import networkx as nx
        >>> from qspec import QuantumSpectralClustering
        >>> model = QuantumSpectralClustering(random_state=0).fit(nx.karate_club_graph())
        >>> plot_scores(model).get_xlabel()
        'number of clusters'
    """
    evidence = fitted(model, "evidence_")
    if model.n_clusters is not None or not evidence.trials:
        raise ValueError(
            "This fit compared no numbers of clusters, so there is no score to draw. Fit without "
            f"n_clusters, threshold and shots. Its evidence says: {evidence.reason}"
        )
    # The trials come best first, so the best of each k is written last.
    scores = {trial.n_clusters: trial.score for trial in reversed(evidence.trials)}
    tried = sorted(scores)
    ax = axes_or_new(ax)
    ax.plot(tried, [scores[k] for k in tried], "o-", color="0.55", markersize=4, label="tried")
    marks: list[tuple[list[int], str, dict[str, Any]]] = [
        ([model.n_clusters_], "chosen", {"color": "C3"}),
        (list(evidence.alternatives), "also good", {"color": "C0", "fillstyle": "none"}),
    ]
    for numbers, label, style in marks:
        if shown := [k for k in numbers if k in scores]:
            ax.plot(shown, [scores[k] for k in shown], "o", markersize=10, label=label, **style)
            for k in shown:
                ax.annotate(str(k), (k, scores[k]), (0, 9), textcoords="offset points", ha="center")
    if evidence.strength == "weak":
        ax.set_title("The evidence for these clusters is weak")
    elif not evidence.beats_chance:
        outcome = ", so there is one cluster" if model.n_clusters_ == 1 else ""
        ax.set_title(f"No number beats chance{outcome}")
    ax.set(xlabel="number of clusters", ylabel="score")
    ax.set_ylim(0, 1.15 * max(*scores.values(), 1e-3))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.legend()
    return ax
