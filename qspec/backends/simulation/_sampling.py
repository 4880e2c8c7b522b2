"""Drawing shots from an outcome without listing the joint distribution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qspec.backends.simulation._outcome import ClusterOutcome, Outcome
from qspec.backends.simulation._plan import Projector
from qspec.circuits import OverlapMP, unit_amplitudes, zero_amplitude

Integers = NDArray[np.int64]


def draw(chances: ArrayLike, shots: int, rng: np.random.Generator) -> Integers:
    """Return how often each outcome comes, forgiving rounding in the chances."""
    chances = np.maximum(chances, 0)
    return rng.multinomial(shots, chances / chances.sum())


def draw_readings(outcome: Outcome, width: int, shots: int, rng: np.random.Generator) -> Integers:
    """Return the leading `width` bits of the phase register, splitting the shots bit by bit."""
    starts, times, span = np.zeros(1, dtype=np.int64), np.array([shots]), outcome.plan.grid.size
    for _ in range(width):
        span //= 2
        cuts = starts + span * np.arange(3)[:, None]
        zero, one = np.diff(outcome.chance_before(cuts.ravel()).reshape(3, -1), axis=0).clip(1e-300)
        zeros = rng.binomial(times, zero / (zero + one))
        starts, times = cuts[:2].ravel(), np.r_[zeros, times - zeros]
        starts, times = starts[times > 0], times[times > 0]
    return np.repeat(starts // span, times)


def draw_expectation(
    outcome: Outcome, terms: Sequence[Projector], shots: int, rng: np.random.Generator
) -> np.float64:
    """Return the mean of shots of a sum of orthogonal terms."""
    factors, places = np.unique([term.factor for term in terms], return_inverse=True)
    chances = np.bincount(places, [outcome.expectation([replace(t, factor=1)]) for t in terms])
    return factors @ draw(np.r_[chances, 1 - chances.sum()], shots, rng)[:-1] / shots


def draw_nodes(outcome: Outcome, cut: int, shots: int, rng: np.random.Generator) -> Integers:
    """Return the result of a `NodesMP`."""
    chances = outcome.simulation.pairs.vectors**2 @ outcome.eigenvector_chances(cut)
    return draw(np.r_[chances, 1 - chances.sum()], shots, rng)[:-1]


def draw_from_cluster(outcome: ClusterOutcome, shots: int, rng: np.random.Generator) -> Integers:
    """Return the result of a `DrawsMP`. A shot that draws a node has also set the flag."""
    nodes, (flagged,) = np.split(outcome.draw_chances(), [-1])
    times = draw(np.r_[nodes, flagged - nodes.sum(), 1 - flagged], shots, rng)
    return np.r_[times[:-2], shots - times[-1]]


def draw_overlap(
    outcome: Outcome, measurement: OverlapMP, shots: int, rng: np.random.Generator
) -> Integers:
    """Return the result of an `OverlapMP`."""
    cut, settings = measurement.cut, measurement.settings
    members, weights = np.array(settings["members"]), outcome.eigenvector_chances(cut)
    state = unit_amplitudes(len(members), settings.get("amplitudes"))
    inside = (state @ outcome.simulation.pairs.vectors[members]) ** 2 @ weights
    nested = [0, inside, weights.sum(), outcome.chance_below([cut])[0], 1]
    return draw(np.diff(nested), shots, rng).cumsum()[2::-1]


def draw_pairs(outcome: Outcome, shots: int, rng: np.random.Generator) -> Integers:
    """Return the result of a `PairsMP`: pairs (a, b) with amplitude Σᵢ Aᵢ uᵢ(a) uᵢ(b)."""
    plan, pairs = outcome.plan, outcome.simulation.pairs
    cut = plan.cut if plan.flag else 1
    weights = outcome.eigenvector_chances(cut)
    if plan.flag:
        # Undoing phase estimation brings a marked share pᵢ back to 0 with amplitude pᵢ.
        amplitudes = np.sqrt(weights * outcome.simulation.chances(cut))
    else:
        turns = np.angle(zero_amplitude(pairs.values, plan.phase_qubits))
        amplitudes = np.sqrt(weights) * np.exp(1j * turns)
    sizes = np.abs(amplitudes)
    wanted = rng.binomial(shots, min(float(sizes @ sizes), 1))
    found = np.empty((0, 2), dtype=np.int64)
    if not wanted:
        return found

    # By Cauchy-Schwarz a pair's chance is at most envelope[a] · envelope[b], so pairs of
    # independent nodes can be thinned to it, with no N×N table.
    envelope = pairs.vectors**2 @ sizes
    rate = sizes @ sizes / sizes.sum() ** 2
    while len(found) < wanted:
        batch = int(min(1.2 * (wanted - len(found)) / rate + 16, 2**22 / len(sizes) + 16))
        first, second = rng.choice(len(envelope), (2, batch), p=envelope / envelope.sum())
        chance = np.abs((pairs.vectors[first] * pairs.vectors[second]) @ amplitudes) ** 2
        kept = rng.random(batch) * envelope[first] * envelope[second] < chance
        found = np.vstack([found, np.column_stack([first, second])[kept]])
    return found[:wanted]
