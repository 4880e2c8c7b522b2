"""Fitting a scaling to the differences between neighbours, which show a cluster's own spread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qspec._arrays import Floats, Labels
from qspec.table._parts import Pilot
from qspec.table._scaling import Scaling

# Neighbourhoods are measured among so many distinct rows.
_ROWS = 1_000
_MOST_DIFFERENCES = 2**21
# A column counts for more if its close neighbours differ by under this share of what is usual.
_NARROW, _NARROWEST, _NARROWING_ROUNDS = 0.4, 0.01, 4
# Whitening stops once a round shrinks the neighbourhoods by less than this logarithm.
_LEAST_SHRINKING = 0.05
# A column is coarse if one step leads past the neighbours of this share of the rows.
_SLICED_SHARE = 0.05
_TESTED_ROWS = 500
# A coarse column is a rounded measurement if a standard deviation holds so many steps.
_STEPS_OF_A_MEASUREMENT = 2
# Flags and categories bear each other out past this association, which is Cramér's V.
_AGREEMENT = 0.5


def narrowed(scaling: Scaling, rows: Floats, numbers: Labels) -> Scaling:
    """Let a column count for more if it is wide only because clusters lie apart in it.

    Its whole spread is then no fair unit. Neighbours in one cluster show a far smaller one.
    """
    sample = _distinct(scaling.apply(rows)[:, numbers])
    count, steps = math.isqrt(len(sample)), _steps(sample)
    queries = Pilot.of(len(sample), max(_MOST_DIFFERENCES // (count * len(numbers)), count)).rows
    shares = np.ones(len(numbers))
    for _ in range(_NARROWING_ROUNDS):
        near = _nearest(sample / shares, queries, count)
        differences = np.abs(sample[near] - sample[queries, None]).reshape(-1, len(numbers))
        # Rounding hides differences of under a step, so only those that show are taken.
        shown = [column[column > 0] for column in differences.T]
        close = np.array(
            [np.quantile(own, 0.25) * len(own) if len(own) else np.nan for own in shown]
        )
        shares = np.fmax(close / np.nanmedian(close), 2 * steps)
        shares = np.where(close > 0, shares.clip(_NARROWEST, 1), 1)
    units = scaling.units.copy()
    units[numbers] *= np.where(shares < _NARROW, shares, 1)
    return replace(scaling, units=units)


def whitened(scaling: Scaling, rows: Floats, numbers: Labels) -> Scaling:
    """Mix the `numbers` so that their neighbourhoods are round, if there are rows enough.

    Columns that measure much the same thing count many times in a distance, and stretch each
    cluster along it. The differences between neighbours show that stretch without any labels.
    Undoing it changes the neighbours, so that is repeated until the neighbourhoods stop shrinking.
    """
    from sklearn.covariance import shrunk_covariance

    # A wild cell would pass for a direction in which all neighbourhoods are long.
    sample = _distinct(scaling.apply(rows, is_clipped=True)[:, numbers])
    if len(sample) < rows_to_whiten(len(numbers)):
        return scaling
    count, everyone = math.isqrt(len(sample)), np.arange(len(sample))
    # Neighbours share the value of a flag, and its step would otherwise be stretched without end.
    rounding = np.diag(_steps(sample) ** 2 / 6)
    # One more neighbour is taken to lie evenly in all directions, so that none is blown up. And
    # the fewer rows there are for each entry, the more of the estimate is noise.
    shrinkage = max(1 / (count + 1), (rows_to_whiten(len(numbers)) / len(sample)) ** 2)
    axes, volume = np.eye(len(numbers)), np.inf
    while True:
        near = _nearest(sample @ axes, everyone, count)
        differences = (sample[near] - sample[:, None]).reshape(-1, len(numbers))
        scatter = differences.T @ differences / len(differences) + rounding
        root = np.linalg.cholesky(shrunk_covariance(scatter, shrinkage))
        last_volume, volume = volume, np.log(root.diagonal()).sum()
        axes = np.linalg.inv(root).T
        if last_volume - volume < _LEAST_SHRINKING:
            break
    # Beside any categories, the numbers keep the weight that they had.
    axes *= np.sqrt(sample.var(axis=0).sum() / (sample @ axes).var(axis=0).sum())
    return replace(scaling, mixed=numbers, axes=axes)


def rows_to_whiten(n_columns: int) -> float:
    """Return how many rows it takes to estimate a covariance: one for each of its entries."""
    return entries if (entries := math.comb(n_columns + 1, 2)) <= _ROWS else math.inf


@dataclass(frozen=True, eq=False)
class Stepped:
    """One of the user's columns, by the steps between its values.

    Attributes:
        span: Its columns in the matrix.
        step: The usual step, before whitening.
        length: The same after whitening.
        codes: Each row's value as a number from 0, for a flag or a category; else None.
    """

    span: slice
    step: float
    length: float
    codes: Labels | None


def joined_up(
    scaling: Scaling, rows: Floats, spans: Sequence[slice], n_rows: int, n_neighbors: int
) -> Scaling:
    """See to it that no column cuts the graph into a slice for each of its values.

    That happens if one step in it leads past a row's neighbours. Where the column is a rounded
    measurement, the finer columns are rounded too, which keeps the shapes. A count, a flag or a
    category gets less weight, until neighbours reach across its step. Only flags and categories
    that bear each other out may part the rows by themselves.

    Args:
        scaling: What has been learnt so far.
        rows: Some of the rows that are fitted.
        spans: Each of the user's columns in the matrix.
        n_rows: How many rows are fitted.
        n_neighbors: How many neighbours a row lists.
    """
    has_repeats = (2 * len(np.unique(column)) <= len(rows) for column in rows.T)
    if len(spans) < 2 or not any(has_repeats):
        return scaling
    unmixed = replace(scaling, mixed=scaling.mixed[:0], axes=np.eye(0)).apply(rows)
    stretches = np.ones(rows.shape[1])
    stretches[scaling.mixed] = np.linalg.norm(scaling.axes, axis=1)
    columns = [_stepped(unmixed[:, span], span, stretches[span.start]) for span in spans]
    points = _distinct(scaling.apply(rows), len(rows))
    if len(points) <= 2 * n_neighbors:
        return scaling
    reach = _reach(points, n_neighbors)
    # More rows lie closer together, along the columns that are fine enough to let them.
    if n_fine := sum(2 * each.length < reach for each in columns):
        reach *= (len(rows) / n_rows) ** (1 / n_fine)
    coarse = [each for each in columns if each.length > reach * (1 + 1e-6)]
    cells, units = scaling.cells.copy(), scaling.units.copy()
    if measurements := [each for each in coarse if _is_measurement(each, unmixed)]:
        reach = max(each.length for each in measurements)
        for each in columns:
            if 0 < each.length < reach / 2:
                cells[each.span] = reach / 2 / stretches[each.span] * units[each.span]
    for each in coarse:
        if each.length > reach and not _is_borne_out(each, columns):
            units[each.span] *= each.length / reach
    return replace(scaling, cells=cells, units=units)


def _stepped(values: Floats, span: slice, stretch: float) -> Stepped:
    if values.shape[1] > 1:
        return Stepped(span, math.sqrt(2), math.sqrt(2), values.argmax(axis=1))
    distinct, codes = np.unique(values[:, 0], return_inverse=True)
    step = float(_steps(values)[0])
    return Stepped(span, step, step * stretch, codes if len(distinct) == 2 else None)


def _is_measurement(column: Stepped, unmixed: Floats) -> bool:
    spread = unmixed[:, column.span].std()
    return column.codes is None and _STEPS_OF_A_MEASUREMENT * column.step <= spread


def _is_borne_out(column: Stepped, columns: Sequence[Stepped]) -> bool:
    from scipy.stats.contingency import association, crosstab

    others = (each.codes for each in columns if each is not column and each.codes is not None)
    tables = () if column.codes is None else (crosstab(column.codes, own).count for own in others)
    return any(min(table.shape) > 1 and association(table) > _AGREEMENT for table in tables)


def _reach(points: Floats, n_neighbors: int) -> float:
    """Return how far the neighbours reach where the points lie densest."""
    queries = Pilot.of(len(points), _TESTED_ROWS).rows
    differences = points[_nearest(points, queries, n_neighbors)] - points[queries, None]
    return float(np.quantile(np.linalg.norm(differences, axis=2).max(axis=1), _SLICED_SHARE))


def _steps(rows: Floats) -> Floats:
    """Return how far a usual row lies from the next value of each column; 0 if there is none."""
    steps = np.zeros(rows.shape[1])
    for column, values in enumerate(rows.T):
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) > 1:
            differences = np.r_[np.inf, np.diff(distinct), np.inf]
            steps[column] = np.median(np.minimum(differences[:-1], differences[1:]).repeat(counts))
    return steps


def _distinct(rows: Floats, most: int = _ROWS) -> Floats:
    rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return Pilot.of(len(rows), most).among(rows)


def _nearest(points: Floats, queries: Labels, count: int) -> Labels:
    """Return the nearest others to some of the points, in no order."""
    points = points - np.median(points, axis=0)
    # Without the last digits, ties fall alike in whatever unit the columns came.
    points = (points / np.abs(points).max()).astype(np.float32).astype(float)
    scores = (points**2).sum(axis=1) - 2 * points[queries] @ points.T
    scores[np.arange(len(queries)), queries] = np.inf
    return np.argpartition(scores, count - 1, axis=1)[:, :count]
