"""The amplified circuit, with one line for each register and one box for each block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from qspec.circuits import Unrolled
from qspec.plotting._canvas import axes_or_new, fitted, threshold_label

_PHASE, _EIGENSTATE, _ANCILLA = 0, 1, 2
_GAP = 0.3


@dataclass(frozen=True)
class _Box:
    symbol: str
    top: int
    bottom: int
    color: str
    width: float = 1.0


_ENTANGLE = _Box(r"$U_\mathrm{in}$", _EIGENSTATE, _ANCILLA, "#cde7c9")
_ESTIMATE = _Box(r"$U_\mathrm{pe}$", _PHASE, _EIGENSTATE, "#c9dcf0")
_GROVER_STEP = (
    _Box("$O_f$", _PHASE, _PHASE, "#fdd9b0"),
    _Box(r"$U_\mathrm{pe}^\dagger$", _PHASE, _EIGENSTATE, _ESTIMATE.color),
    _Box(r"$U_\mathrm{in}^\dagger$", _EIGENSTATE, _ANCILLA, _ENTANGLE.color),
    _Box("$R_0$", _PHASE, _ANCILLA, "#fdd9b0"),
    _ENTANGLE,
    _ESTIMATE,
)


def plot_circuit(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the circuit of a fit block by block, as the paper does, with its register widths.

    U_in entangles, U_pe estimates the phases of e^{2πiL}, O_f marks those below the threshold and
    R₀ reflects about |0⟩. This is the algorithm's circuit, before any rewrite for a device. A walk
    acts on the ancilla register, its coin and its work wires, which share the line named "walk".
    A one-hot fit has a circuit for each node and power, and their common form is drawn.

    Args:
        model: A fitted `QuantumSpectralClustering`.
        ax: Where to draw; it should be about three times as wide as high. By default a new figure.

    Returns:
        The Axes drawn on.
    """
    iterations = fitted(model, "grover_iterations_")
    if isinstance(model.fitted_.circuit, Unrolled):
        return _plot_one_hot(model.fitted_.circuit, axes_or_new(ax, (6, 2.9)))
    registers = model.fitted_.circuit.encoded.registers
    # Phase estimation is drawn on the first two lines, so a walk's own wires take the second.
    widths = {"phase": len(registers.phase)}
    if registers.coin:
        widths |= {"walk": len(registers.evolved), "eigenstate": len(registers.eigenstate)}
    else:
        widths |= {"eigenstate": len(registers.evolved), "ancilla": len(registers.ancilla)}
    measured = list(widths).index("eigenstate")
    ax = axes_or_new(ax, (9.5 if iterations else 6, 2.9))

    left = _step(ax, 0.7, [_ENTANGLE], "entangle")
    left = _step(ax, left, [_ESTIMATE], "estimate\nphases")
    if iterations:
        kind = "fixed-point" if model.amplification == "fixed_point" else "Grover"
        start, left = left, _step(ax, left, _GROVER_STEP, f"amplify:\n{kind} step × {iterations}")
        _outline(ax, start - 0.2, left - 2 * _GAP + 0.2, -0.5, 2.5, fill=False, linestyle="--")
    keep = _Box(f"keep if below\n{threshold_label(model.threshold_)}", _PHASE, _PHASE, "0.93", 2.6)
    observe = _Box(r"$M = XX^\mathsf{T}$", measured, measured, keep.color, keep.width)
    _draw_box(ax, left, observe)
    right = _step(ax, left, [keep], "measure") - 2 * _GAP

    return _draw_lines(ax, widths, right)


def _plot_one_hot(circuit: Unrolled, ax: Axes) -> Axes:
    left = _step(ax, 0.7, [_Box("$H$", 0, 0, _ENTANGLE.color)], "start from\neach node")
    power = _Box("$U^m$", 0, 1, _ESTIMATE.color, 2.0)
    left = _step(ax, left, [power], f"evolve, for each\nm up to {circuit.n_powers}")
    right = _step(ax, left, [_Box("$X$ on\neach qubit", 0, 1, "0.93", 2.0)], "measure") - 2 * _GAP
    return _draw_lines(ax, {"one node": 1, "the others": len(circuit.wires) - 1}, right)


def _draw_lines(ax: Axes, widths: dict[str, int], right: float) -> Axes:
    """Draw a line for each register, with its name and width, and frame the picture."""
    ax.hlines(range(len(widths)), 0, right, color="0.3", linewidth=1.2, zorder=0)
    for row, (name, width) in enumerate(widths.items()):
        ax.text(-0.1, row, rf"{name} $|0\rangle$", ha="right", va="center")
        ax.plot([0.22, 0.38], [row + 0.1, row - 0.1], color="0.3", linewidth=1.2)
        ax.text(0.3, row - 0.13, str(width), ha="center", va="bottom", size="small")
    ax.set(xlim=(-2.2, right + 0.1), ylim=(len(widths) - 0.35, -1.25))
    ax.set_axis_off()
    return ax


def _step(ax: Axes, left: float, boxes: Sequence[_Box], caption: str) -> float:
    """Draw boxes in a row under a caption, and return where the next step starts."""
    start = left
    for box in boxes:
        _draw_box(ax, left, box)
        left += box.width + _GAP
    ax.text((start + left - _GAP) / 2, -0.6, caption, ha="center", va="bottom", size="small")
    return left + _GAP


def _draw_box(ax: Axes, left: float, box: _Box) -> None:
    _outline(ax, left, left + box.width, box.top - 0.36, box.bottom + 0.36, facecolor=box.color)
    middle = left + box.width / 2, (box.top + box.bottom) / 2
    size = "small" if "\n" in box.symbol else "large"
    ax.text(*middle, box.symbol, ha="center", va="center", color="black", size=size)


def _outline(ax: Axes, left: float, right: float, top: float, bottom: float, **style: Any) -> None:
    corners = "round,pad=0,rounding_size=0.08"
    size = right - left, bottom - top
    ax.add_patch(FancyBboxPatch((left, top), *size, boxstyle=corners, edgecolor="0.3", **style))
