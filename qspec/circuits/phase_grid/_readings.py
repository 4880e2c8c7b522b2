"""What a flat phase register reads, in closed form, at any width and without 2ᵗ of anything."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Readings this near to a phase are summed one by one. Past them, three Euler-Maclaurin terms
# give the sum to the last bit.
_WINDOW = 32


def reading_probability(phases: ArrayLike, readings: ArrayLike, width: int) -> NDArray[np.float64]:
    """Return the chance that phase estimation on `width` qubits reads `readings`, broadcast."""
    size = 2**width
    nearest, fraction = split_phases(phases, width)
    offsets = (np.asarray(readings) - nearest + size // 2) % size - size // 2
    return _kernel(offsets, fraction, size)


def zero_amplitude(phases: ArrayLike, width: int) -> NDArray[np.complex128]:
    """Return the amplitude of the reading 0: the mean of e^{2πi·jλ} over j < 2ᵗ."""
    angles = np.pi * np.asarray(phases, dtype=float)
    _, fraction = split_phases(phases, width)
    sines = 2**width * np.sin(angles)
    size = np.divide(np.sin(np.pi * fraction), sines, out=np.ones_like(sines), where=sines != 0)
    return size * np.exp(1j * (np.pi * fraction - angles))


def probability_below(phases: ArrayLike, cuts: ArrayLike, width: int) -> NDArray[np.float64]:
    """Return the chance of a reading below each cut: a row per phase, a column per cut."""
    size = 2**width
    nearest, fraction = split_phases(np.asarray(phases)[:, None], width)
    half = min(_WINDOW, size // 2)
    window = _kernel(np.arange(-half, half), fraction, size)
    partial = np.cumsum(np.hstack([np.zeros_like(fraction), window]), axis=1)

    # Sum round the circle from the start of the window, to reading 0 and to each cut.
    ends = np.concatenate([[0], np.asarray(cuts, dtype=np.int64)])
    turns, lengths = np.divmod(ends - nearest + half, size)
    sums = np.take_along_axis(partial, np.minimum(lengths, 2 * half), axis=1)
    if size > 2 * half:
        last = np.maximum(lengths - half, half)
        last = np.where(last > size // 2, last - size, last)
        far = _tail(half - 0.5 - fraction, size) - _tail(last - 0.5 - fraction, size)
        sums += np.sin(np.pi * fraction) ** 2 * far
    below = (turns[:, 1:] - turns[:, :1]) + (sums[:, 1:] - sums[:, :1])
    return np.clip(below, 0, 1)


def leak_bound(lowest: float, highest: float, cuts: ArrayLike, width: int) -> NDArray[np.float64]:
    """Bound the chance of a reading below each cut, for any phase in [lowest, highest].

    With its numerator set to 1 the kernel is convex. So its sum is at most its integral, and
    that is largest at one end of the range.
    """
    size = 2.0**width
    cuts = np.asarray(cuts, dtype=float)
    ends = np.array([[lowest], [highest]]) * size + 0.5
    clear = (ends[0] > cuts) & (ends[1] < size)
    sines = np.sin(np.pi * (ends - cuts) / size) * np.sin(np.pi * ends / size)
    integral = np.sin(np.pi * cuts / size) / (np.pi * size * np.where(clear, sines, 1))
    return np.where(clear, np.minimum(integral.max(axis=0), 1), cuts > 0)


def split_phases(phases: ArrayLike, width: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the nearest reading to each phase, and how far past it the phase lies."""
    # Scaling by a power of two and taking off the nearest integer are both exact.
    scaled = np.ldexp(np.asarray(phases, dtype=float), width)
    nearest = np.rint(scaled)
    return nearest.astype(np.int64), scaled - nearest


def _kernel(
    offsets: NDArray[np.int64], fraction: NDArray[np.float64], size: int
) -> NDArray[np.float64]:
    sines = size * np.sin(np.pi * (offsets - fraction) / size)
    ratio = np.divide(np.sin(np.pi * fraction), sines, out=np.ones_like(sines), where=sines != 0)
    return ratio**2


def _tail(start: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Sum 1 / (T sin(πy/T))² over y = start + ½, start + 1½, ..., up to a constant."""
    step = (np.pi / size) ** 2
    cot = np.pi / size / np.tan(np.pi * start / size)
    square = cot**2
    series = (
        -2 / 24
        + 7 / 5760 * (24 * square + 16 * step)
        - 31 / 967680 * (720 * square**2 + 960 * square * step + 272 * step**2)
    )
    return cot * (1 + (square + step) * series) / np.pi**2
