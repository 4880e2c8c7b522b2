"""What the phase register read, and where the threshold cut it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from qspec.circuits import Unrolled
from qspec.plotting._canvas import axes_or_new, fitted, threshold_label
from qspec.spectrum import PhaseHistogram

_N_BARS = 48


def plot_phase_histogram(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the measured eigenvalues of the Laplacian, their running count, and the threshold.

    If the clusters are well apart, the threshold crosses the count where it is flat, at a whole
    number. The eigenvalues are on a logarithmic axis, whose first bar starts at 0. A simulator that
    computed only the lowest of them leaves the rest of the axis shaded.

    Args:
        model: A fitted `QuantumSpectralClustering`.
        ax: Where to draw. By default a new figure.

    Returns:
        The Axes drawn on.
    """
    histogram = fitted(model, "phase_histogram_")
    threshold = model.threshold_
    edges = _bar_edges(histogram, threshold)
    # The readings of a taper or a walk may end below 1, with nothing left above them.
    resolved = edges[-1] if edges[-1] < min(histogram.phases[-1], 1) else 1
    origin = min(edges[1], threshold) / 2
    counts = np.interp(edges, histogram.phases, histogram.counts)
    # A taper reads the lowest eigenvalues below 0 as well.
    counts[0] = 0
    heights = np.maximum(np.diff(counts), 0)
    edges[0] = origin

    ax = axes_or_new(ax)
    n_marked = np.searchsorted(edges, histogram.grid.edge(threshold))
    for bars, color, label in [
        (slice(n_marked), "C1", "marked"),
        (slice(n_marked, None), "C0", "not marked"),
    ]:
        if len(heights[bars]):
            lefts, widths = edges[:-1][bars], np.diff(edges)[bars]
            ax.bar(lefts, heights[bars], widths, align="edge", color=color, alpha=0.7, label=label)
    ax.plot(edges[1:], counts[1:], color="0.3", label="running count")
    verdict = f"{threshold_label(threshold)}, count {model.count_:.2f}"
    ax.axvline(threshold, color="C3", linestyle="--", label=verdict)
    if resolved < 1:
        ax.axvspan(resolved, 1, color="0.5", alpha=0.15, linewidth=0, label="not resolved")

    ax.set_xscale("log", base=2)
    ax.set_xlim(origin, 1)
    lowest = int(np.ceil(np.log2(edges[1])))
    powers = range(0, lowest - 1, min(lowest // 6, -1))
    ax.set_xticks([origin, *np.exp2(powers)], ["0", "1", *(f"$2^{{{p}}}$" for p in powers[1:])])
    _scale_counts(ax, model.n_clusters_, counts[-1])
    is_one_hot = isinstance(model.fitted_.circuit, Unrolled)
    means = "from powers of U" if is_one_hot else f"with {histogram.phase_qubits} qubits"
    ax.set_xlabel(f"eigenvalue, read {means}")
    ax.legend(loc="upper left" if resolved == 1 else "best", fontsize="small")
    return ax


def _bar_edges(histogram: PhaseHistogram, threshold: float) -> np.ndarray:
    """Return edges from 0 that are about evenly spaced in logarithm, with one at the threshold."""
    phases, reading = histogram.phases, histogram.grid.threshold(1)
    cut = histogram.grid.edge(threshold)
    resolved = max(phases[np.cumsum(histogram.bounds > 0.5) == 0][-1], cut)
    # A wide register has many empty octaves above the reading 0. They join the first bar.
    empty = phases[histogram.counts <= histogram.count(reading) + 0.05][-1]
    first = max(2 ** np.floor(np.log2(max(min(empty, cut) / 8, reading))), reading)
    # Other bars end where measured bins do, so no weight is spread over phases it never had.
    nearest = np.searchsorted(phases, np.geomspace(first, phases[-1], _N_BARS)[1:])
    edges = np.union1d(phases[nearest], [0, first, cut, resolved])
    return edges[edges <= resolved]


def _scale_counts(ax: Axes, n_clusters: int, total: float) -> None:
    # Linear over the few eigenvalues that decide k, and logarithmic over the bulk.
    linear = max(n_clusters + 1, 4)
    ax.set_yscale("symlog", linthresh=linear, linscale=1.5)
    top = max(total, linear) * 1.3
    decades = 10.0 ** np.arange(np.ceil(np.log10(2 * linear)), np.log10(top))
    ax.set_yticks([*MaxNLocator(5, integer=True).tick_values(0, linear), *decades])
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(ylim=(0, top), ylabel="eigenvalues")
