"""The phase register's starting state by name, and what a tapered register reads.

A taper of even order m has the amplitudes sin^m(πj/2ᵗ). It reads a phase through a binomial
kernel, whose tail falls as the power 2m + 2 of the distance.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qspec._arrays import Floats
from qspec._checks import refusal
from qspec.circuits.phase_grid._readings import split_phases

Window = str | int

FLAT = "flat"
SMOOTH_ORDER = 8
MAX_ORDER = 128

# A tail that holds less than this is rounding error.
_NEGLIGIBLE = 1e-15
# Points to a reading in the table of leaks, and the most by which a peak between two may top them.
_GRID, _BETWEEN = 64, 1.01
# The kernel makes at most one wave as a phase moves by a reading, so these terms reach rounding.
_TERMS = 24


def checked_window(window: Window) -> Window:
    """Return "flat", or the order of the taper."""
    if isinstance(window, str) and window in (FLAT, "smooth"):
        return FLAT if window == FLAT else SMOOTH_ORDER
    if isinstance(window, Integral) and 2 <= int(window) <= MAX_ORDER and int(window) % 2 == 0:
        return int(window)
    raise refusal("window", f"'flat', 'smooth' or an even number from 2 to {MAX_ORDER}", window)


def window_setting(window: Window) -> dict[str, Window]:
    """Return the keyword that rebuilds a block. Stored results know flat blocks without one."""
    checked = checked_window(window)
    return {} if checked == FLAT else {"window": checked}


@cache
def reach(order: int, tail: float = _NEGLIGIBLE) -> int:
    """Return the distance, in readings, past which the kernel holds less than `tail`."""
    half, distance = order // 2, order // 2 + 1
    # Past the main lobe, an amplitude is at most m! / (π (d − m/2)(d − m/2 + 1)···(d + m/2)).
    scale = 2 * math.lgamma(order + 1) - math.log(math.pi**2 * math.comb(2 * order, order))
    while True:
        product = math.lgamma(distance + half + 1) - math.lgamma(distance - half)
        if scale - 2 * product + math.log(1 + distance / order) < math.log(tail):
            return distance
        distance += 1


def tapered_below(
    phases: ArrayLike, first: int, lengths: ArrayLike, width: int, order: int
) -> Floats:
    """Return the chance of a run of readings from `first`: a row a phase, a column a length."""
    nearest, fraction = split_phases(np.asarray(phases), width)
    series = _partial_sums(min(width, _widest(order)), order)
    span = len(series) - 1
    terms = np.cos(np.arccos(2 * fraction)[:, None] * np.arange(_TERMS))

    # Sum round the circle from the start of the kernel, to each end of each run.
    ends = first + np.concatenate([[0], np.asarray(lengths, dtype=np.int64)])
    places = ends + (span // 2 - nearest[:, None])
    turns = places >> width
    places = np.minimum(places & (2**width - 1), span)
    if len(ends) * _TERMS < span:
        sums = np.einsum("ijk,ik->ij", series[places], terms)
    else:
        sums = np.take_along_axis(terms @ series.T, places, axis=1)
    # Whole turns are taken off first, so that a small chance is not lost beside 1.
    return np.clip((turns[:, 1:] - turns[:, :1] - sums[:, :1]) + sums[:, 1:], 0, 1)


def tapered_leak(distances: ArrayLike, width: int, order: int) -> Floats:
    """Bound the chance of reading at least so far to one side, up to half the circle."""
    table = _leaks(min(width, _widest(order)), order)
    places = np.floor(np.asarray(distances, dtype=float) * _GRID + len(table) // 2)
    return table[np.clip(places, 0, len(table) - 1).astype(np.intp)]


def _widest(order: int) -> int:
    """Return the width past which a wider register has the same kernel, to rounding."""
    return max(6, (2 * reach(order)).bit_length())


def _kernel(fraction: Floats, width: int, order: int) -> Floats:
    """Return the chances of the readings around each phase, with the nearest in the middle."""
    span = 2 ** min(width, _widest(order))
    times = np.arange(span) / span
    taper = np.sin(np.pi * times) ** order
    # The alternating sign moves the offset 0 to the middle.
    taper *= (-1.0) ** np.arange(span) / np.sqrt(span * (taper @ taper))
    amplitudes = np.fft.fft(taper * np.exp(2j * np.pi * fraction[:, None] * times))
    return amplitudes.real**2 + amplitudes.imag**2


@lru_cache(maxsize=128)
def _partial_sums(width: int, order: int) -> Floats:
    """Return the sum of the kernel up to each reading, as a Chebyshev series in 2 · fraction."""
    angles = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
    sums = np.cumsum(_kernel(np.cos(angles) / 2, width, order), axis=1)
    series = sums.T @ np.cos(angles[:, None] * np.arange(_TERMS)) * (2 / _TERMS)
    series[:, 0] /= 2
    # Before the kernel and after it the sums are exact.
    return np.vstack([np.zeros(_TERMS), series[:-1], np.eye(1, _TERMS)])


@lru_cache(maxsize=32)
def _leaks(width: int, order: int) -> NDArray[np.float64]:
    kernel = _kernel(-np.arange(_GRID) / _GRID, width, order)
    # The reading half-way round belongs to both sides.
    kernel = np.hstack([kernel, kernel[:, :1]])
    beyond = np.cumsum(kernel[:, ::-1], axis=1)[:, ::-1].T.ravel()
    worst = np.maximum.accumulate(beyond[::-1])[::-1]
    # The entry at each end stands for every distance past it.
    return np.r_[[1.0] * _GRID, np.minimum(_BETWEEN * worst + 2 * _NEGLIGIBLE, 1)]
