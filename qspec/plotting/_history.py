"""The optimiser's progress."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qspec.plotting._canvas import axes_or_new, fitted


def plot_history(model: Any, *, ax: Axes | None = None, **line_style: Any) -> Axes:
    """Draw the objective ⟨M⟩ after each update of the optimiser.

    With shots, a mark at the end gives the final measurement and its standard error.

    Args:
        model: A fitted `QuantumSpectralClustering`.
        ax: Where to draw. By default a new figure.
        **line_style: Passed to `Axes.plot`. Give a `label` to compare several fits on one Axes.

    Returns:
        The Axes drawn on.
    """
    history = fitted(model, "history_")
    ax = axes_or_new(ax)
    (line,) = ax.plot(history, **{"marker": "o" if len(history) <= 40 else "", **line_style})
    if model.objective_error_:
        style: dict[str, Any] = {
            "color": line.get_color(),
            "marker": "D",
            "fillstyle": "none",
            "capsize": 4,
        }
        ax.errorbar(len(history) - 1, model.objective_, model.objective_error_, **style)
    ax.set(xlabel="update", ylabel=r"$\langle M \rangle$")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    # A good start often needs no update, and a lone dot would not say so.
    if len(history) == 1:
        note = f"{history[0]:.4f}, with no update needed"
        ax.annotate(note, (0, history[0]), (8, 0), textcoords="offset points", va="center")
        ax.update_datalim([(1, history[0] - 0.01), (1, min(history[0] + 0.01, 1))])
    # Without a least height, rounding would fill the plot.
    ax.update_datalim([(0, history[-1] - 1e-4), (0, history[-1] + 1e-4)])
    ax.autoscale_view()
    return ax
