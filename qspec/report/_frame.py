"""A table with a row for each cluster, and a statistic of each of the user's columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec.report._contrasts import Categories
from qspec.report._features import Features
from qspec.report._subject import Subject
from qspec.table import Column, Feature, Pilot, Schema, Table, categories_of, is_id_name

# A column that was not clustered gets a rate for each value, if it has no more than these.
_MOST_RATES = 10


class _Statistic(NamedTuple):
    name: str
    kind: str
    values: Any


def to_frame(subject: Subject, n_clusters: int, library: str) -> Any:
    """Return the table as a frame of "pandas", "polars" or "pyarrow"."""
    if find_spec(library) is None:
        raise ImportError("to_frame() needs pandas, unless X is a polars frame: pip install pandas")
    columns: dict[str, Any] = {"cluster": np.arange(n_clusters)}
    if subject.names(n_clusters):
        classes = list(subject.model.cluster_names_)
        is_mixed = len({isinstance(name, str) for name in classes if name is not None}) > 1
        columns["name"] = [str(name) if is_mixed and name is not None else name for name in classes]
    columns["size"] = subject.sizes(n_clusters)
    if not np.isnan(stabilities := subject.stabilities(n_clusters)).all():
        columns["stability"] = stabilities
    for name, kind, values in _statistics(subject, n_clusters):
        while name in columns:
            name += f" ({kind})"
        columns[name] = values
    table = pa.table({name: _with_nulls(values) for name, values in columns.items()})
    if library == "polars":
        import polars

        return polars.from_arrow(table)
    if library == "pandas":
        return table.to_pandas(integer_object_nulls=True).set_index("cluster")
    return table


def _with_nulls(values: Any) -> Any:
    return (
        values
        if isinstance(values, pa.Array | pa.ChunkedArray)
        else pa.array(values, from_pandas=True)
    )


def _statistics(subject: Subject, n_clusters: int) -> Iterator[_Statistic]:
    records = subject.records
    # Of rows on Dask, the least sure were gathered too, and would tilt a mean.
    rows = records.rows if records.held is None else subject.rows
    members = sparse.csr_array(indicator(subject.partitions[n_clusters][rows], n_clusters).T)
    if records.table is None:
        yield from _of_matrix(records.features(rows), members)
        return
    table = records.table(rows)
    fitted, ids = _fitted_features(subject, table), _ids(table, rows, subject.n_rows)
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if column.kind == "vector":
            continue
        if name in fitted:
            yield _of_clustered(table, place, fitted[name], members)
        elif name not in ids:
            yield from _of_carried(table, place, members)


def _fitted_features(subject: Subject, table: Table) -> dict[str, Feature | None]:
    """Return the columns that were clustered, each with the fit's way to read it, if it has one."""
    if (preparation := subject.dataset.columns) is None:
        return {}
    schema = preparation.schema
    if schema.names is None:
        return dict.fromkeys(table.names) if len(table.names) == schema.n_columns else {}
    return dict.fromkeys(schema.column_names) | {own.name: own for own in schema.features}


def _ids(table: Table, rows: Labels, n_rows: int) -> set[str]:
    ids, pilot = set(filter(is_id_name, table.names)), Pilot.of(table.n_rows)
    with suppress(ValueError):
        left_out = Schema.of_frame(pilot.among(table), Pilot(rows[pilot.rows], n_rows)).left_out
        ids.update(name for name, why in left_out if why == "id")
    return ids


def _of_clustered(table: Table, place: int, fitted: Feature | None, members: Any) -> _Statistic:
    name, column = table.names[place], table.columns[place]
    feature = fitted or _feature(table, place)
    if feature is None or feature.categories or feature.kind == "flag":
        return _commonest(name, column, members)
    medians = _by_cluster(np.median, feature.read(table, place).ravel(), members)
    return _Statistic(name, "median", _in_own_type(medians, feature))


def _of_carried(table: Table, place: int, members: Any) -> Iterator[_Statistic]:
    name, column = table.names[place], table.columns[place]
    if column.kind == "category" and set(column.as_flags().distinct[0]) <= {"0", "1", ""}:
        table = table.with_column(place, column.as_flags())
    feature = _feature(table, place)
    if feature is not None and not feature.categories:
        means = _by_cluster(np.mean, feature.read(table, place).ravel(), members)
        yield _Statistic(name, "mean", _in_own_type(means, feature))
        return
    own = Categories.of(name, categories_of(column))
    is_known = np.array(list(map(bool, own.values)))[own.codes]
    if len(own.values) <= _MOST_RATES:
        for value in sorted(filter(None, own.values)):
            has_value = np.where(is_known, own.codes == own.values.index(value), np.nan)
            yield _Statistic(f"{name}={value}", "rate", _by_cluster(np.mean, has_value, members))
    elif feature is not None:
        yield _commonest(name, column, members)


def _feature(table: Table, place: int) -> Feature | None:
    """Learn one column. There is nothing to learn of free text, or of one value in all rows."""
    try:
        return Schema.of(table, [place], {}).features[0]
    except ValueError:
        return None


def _by_cluster(reduce: Callable[[Floats], Any], values: Floats, members: Any) -> Floats:
    """Reduce each cluster's known values. `members` has a row for each cluster."""
    groups = np.split(values[members.indices].astype(float), members.indptr[1:-1])
    known = (group[~np.isnan(group)] for group in groups)
    return np.array([reduce(own) if len(own) else np.nan for own in known])


def _in_own_type(values: Floats, feature: Feature) -> np.ndarray:
    if feature.kind == "date":
        return values.round().astype("datetime64[s]")
    return (
        (1e6 * values).round().astype("timedelta64[us]") if feature.kind == "duration" else values
    )


def _commonest(name: str, column: Column, members: Any) -> _Statistic:
    """Return each cluster's commonest known value, in the type that the column stores."""
    own = Categories.of(name, categories_of(column))
    is_known = np.array(list(map(bool, own.values)), dtype=float)
    counts = sparse.csr_array(members @ indicator(own.codes, weights=is_known[own.codes]))
    first_rows = np.unique(own.codes, return_index=True)[1]
    rows = pa.array(first_rows[counts.argmax(axis=1)], mask=counts.sum(axis=1) == 0)
    return _Statistic(name, "commonest", column.stored.take(rows))


def _of_matrix(features: Features, members: Any) -> Iterator[_Statistic]:
    numbers, sizes = features.numbers, members.sum(axis=1)
    medians = np.tile(np.where(sizes > 0, 0, np.nan), (numbers.shape[1], 1))
    columns: Any = range(numbers.shape[1])
    if sparse.issparse(numbers):
        # The median is 0 in every column that is mostly 0 in each cluster.
        counts = sparse.coo_array(members @ (numbers != 0).astype(float))
        columns = np.unique(counts.col[2 * counts.data >= sizes[counts.row]])
        numbers = sparse.csc_array(numbers)
    for column in columns:
        medians[column] = _by_cluster(np.median, as_dense(numbers[:, [column]]).ravel(), members)
    for quantity, own in zip(features.quantities, medians, strict=True):
        yield _Statistic(quantity.name, "median", own)
