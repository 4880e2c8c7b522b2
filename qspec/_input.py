"""Turning what a user passes to `fit` into the nodes of a graph."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from qspec._checks import one_of
from qspec._errors import numbered_as
from qspec._limits import MAX_POINTS, require_memory
from qspec._notes import taking_notes
from qspec._progress import stage
from qspec._warn import warn
from qspec.graph import (
    DEFAULT_NEIGHBORS,
    NEIGHBOR_SEARCHES,
    Dataset,
    TwoSides,
    aligned,
    expanded,
    is_network,
    joined_sides,
    read_dataset,
    read_network,
    reads_gaps,
    row_labels,
    warn_if_square,
)
from qspec.guidance import Guidance, Hints
from qspec.predict import Reader, Sample, is_square, unmasked
from qspec.table import (
    DaskParts,
    LocalParts,
    Parts,
    Pilot,
    Preparation,
    ReadRows,
    Schema,
    Treatment,
    as_matrix,
    as_table,
    differ_widely,
    headings,
    holds_numbers,
    is_dask,
    may_rescale,
    parts_of,
)

# What a fit takes for each row on a graph of 10 neighbours, and on the default graph of 20.
_BYTES_PER_ROW, _BYTES_PER_DEFAULT_ROW = 1_000, 2_000
# Each row's label and probability, with the arrays from which they are worked out.
_BYTES_PER_LABEL = 64


@dataclass(frozen=True)
class Intake:
    """The estimator's arguments that bear on reading X.

    Attributes:
        least_clusters: How many clusters there are at least.
        is_normalized: Whether the Laplacian is. The paper's form takes numbers as they are.
    """

    affinity: str
    metric: Any
    neighbor_search: str
    n_neighbors: int | None = None
    least_clusters: int = 1
    sample_size: int | None = None
    is_normalized: bool = False
    hints: Hints = field(default_factory=Hints)

    def __post_init__(self) -> None:
        one_of("neighbor_search", self.neighbor_search, NEIGHBOR_SEARCHES)
        if self.affinity in ("correlation", "bipartite") and self.metric != "euclidean":
            raise ValueError(
                f'affinity="{self.affinity}" says how alike the rows are, so drop '
                f"metric={self.metric!r}."
            )

    @property
    def is_default_graph(self) -> bool:
        return (self.affinity, self.metric, self.is_normalized) == ("auto", "euclidean", True)


@dataclass(frozen=True, eq=False)
class Input:
    """X as a fit takes it.

    Attributes:
        dataset: The rows that are fitted.
        reader: Reads new rows alike.
        sample: Set if those are only some of X's rows.
        doubts: What was warned of in the columns.
        n_rows: For two-sided data, how many of the nodes are rows. The columns follow them.
        matrix: The fitted rows in their own units, if X had columns.
    """

    dataset: Dataset
    reader: Reader
    sample: Sample | None = None
    doubts: tuple[str, ...] = ()
    matrix: Any = None
    guidance: Guidance | None = None
    n_rows: int | None = None

    def guided(self, guidance: Guidance | None) -> Input:
        """Return the input with guidance for the rows of X."""
        if guidance is None:
            return self
        guidance = guidance.in_sample(self.sample.indices) if self.sample else guidance
        return replace(self, dataset=guidance.told_apart(self.dataset), guidance=guidance)

    def as_clustered(self, dataset: Dataset) -> Input:
        """Return the input with the preparation that a graph was built on."""
        reader = replace(self.reader, preparation=dataset.columns or self.reader.preparation)
        dataset = self.dataset if dataset.points is None else replace(dataset, unscaled=None)
        return replace(self, dataset=dataset, reader=reader)


def read_input(data: Any, intake: Intake, rng: np.random.Generator | None = None) -> Input:
    """Check the X of `fit`, and return its distinct points or its graph."""
    with stage("reading X"):
        is_two_sided = intake.affinity == "bipartite"
        if not (is_two_sided or is_network(data) or is_square(intake.affinity, intake.metric)):
            return _read_points(data, intake, rng or np.random.default_rng(0))
        if intake.sample_size is not None:
            raise ValueError(
                f"sample_size={intake.sample_size} takes rows of features. A sample of a graph, or "
                "of a matrix of pairs, loses the edges that join its clusters. Drop sample_size."
            )
        if is_two_sided:
            return _read_two_sides(data, intake)
        dataset = _read_graph(data, intake) if is_network(data) else _read_square(data, intake)
    affinity = "precomputed" if dataset.points is None else intake.affinity
    reader = Reader.of_square(affinity, intake.metric, len(dataset.groups), dataset.names)
    return Input(dataset, reader).guided(intake.hints.read(len(dataset.groups), dataset.names))


def note_columns(estimator: Any, data: Any, reader: Reader) -> None:
    """Set the attributes in which scikit-learn expects X's columns."""
    estimator.n_features_in_ = reader.preparation.schema.n_columns
    vars(estimator).pop("feature_names_in_", None)
    names: Any = (
        list(data.columns) if is_dask(data) and hasattr(data, "columns") else headings(data)
    )
    names = reader.nodes if estimator.affinity == "bipartite" else names
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def with_input_tags(tags: Tags, affinity: str, metric: Any) -> Tags:
    """Tell scikit-learn which input a model takes, so that cross-validation slices it right."""
    tags.input_tags.sparse = True
    tags.input_tags.pairwise = is_square(affinity, metric)
    tags.input_tags.positive_only = "precomputed" in (affinity, metric) or affinity == "bipartite"
    tags.input_tags.allow_nan = reads_gaps(metric) and not is_square(affinity, metric)
    return tags


def _read_points(data: Any, intake: Intake, rng: np.random.Generator) -> Input:
    parts = (
        data.parts if isinstance(data, ReadRows) else parts_of(data) or LocalParts(as_matrix(data))
    )
    n_fitted, pilot = _fitted_count(parts, intake), Pilot.of(parts.n_rows)
    guidance = intake.hints.read(parts.n_rows)
    with numbered_as(pilot.rows), taking_notes() as notes:
        schema, matrix, treatment = _read_pilot(data, parts.take(pilot.rows), pilot, intake)
        _require_room(parts, matrix, n_fitted, intake)
        preparation = Preparation.fit(schema, matrix, treatment, n_fitted)
    doubts = tuple(text for kind, text in notes if kind == "warning")
    for doubt in doubts:
        warn(doubt)
    reader = Reader(intake.affinity, intake.metric, preparation, is_read=isinstance(data, ReadRows))
    readers = [reader]
    if preparation.is_by_guess and differ_widely(preparation.filled(matrix)):
        unscaled = Preparation.fit(schema, matrix, replace(treatment, guess=False), n_fitted)
        readers.append(replace(reader, preparation=unscaled))
    sample = None
    if n_fitted < parts.n_rows:
        with stage("sampling"):
            sample = Sample.of(parts, reader, n_fitted, rng)
        sample = sample.including(guidance.rows, rng) if guidance else sample
        matrix = reader.unprepared(parts.take(sample.indices))
    elif not pilot.is_whole:
        matrix = reader.unprepared(parts.whole())
    dataset, *spare = (_dataset_of(matrix, each, intake) for each in readers)
    warn_if_square(matrix)
    dataset = replace(dataset, unscaled=next(iter(spare), None))
    return Input(dataset, reader, sample, doubts, matrix).guided(guidance)


def _read_pilot(
    data: Any, rows: Any, pilot: Pilot, intake: Intake
) -> tuple[Schema, Any, Treatment]:
    """Return how X is read, the matrix of the pilot's rows, and what is to be done to it."""
    if isinstance(data, ReadRows):
        schema, matrix, treatment = data.schema, rows, data.treatment
    else:
        rows = unmasked(rows, intake.affinity, intake.metric)
        schema = _schema_of(rows, pilot, intake)
        matrix = schema.read(rows)
        treatment = _treatment_of(rows, schema, matrix, intake)
    rescale = may_rescale(intake.metric) and (treatment.rescale or schema.has_units)
    treatment = replace(treatment, rescale=rescale)
    if intake.is_default_graph:
        treatment = replace(
            treatment, guess=True, n_neighbors=intake.n_neighbors or DEFAULT_NEIGHBORS
        )
    return schema, matrix, treatment


def _dataset_of(matrix: Any, reader: Reader, intake: Intake) -> Dataset:
    points = reader.prepared(matrix)
    dataset = read_dataset(points, intake.affinity, intake.metric, intake.neighbor_search)
    return replace(dataset, columns=reader.preparation, min_clusters=intake.least_clusters)


def _schema_of(rows: Any, pilot: Pilot, intake: Intake) -> Schema:
    """Learn a frame's columns, unless they are nameless numbers or the metric needs all of them."""
    names = headings(rows)
    is_named = any(isinstance(name, str) for name in names or ())
    if holds_numbers(rows):
        width = as_matrix(rows).shape[1]
        if not (is_named and may_rescale(intake.metric)) or hasattr(rows, "sparse"):
            return Schema(width, tuple(map(str, names or ())) if is_named else None)
    if (table := as_table(rows)) is None:
        return Schema(as_matrix(rows).shape[1])
    is_numeric = all(own.kind in ("number", "flag", "empty") for own in table.columns)
    if is_numeric and not may_rescale(intake.metric):
        return Schema(len(table.names), tuple(table.names))
    return Schema.of_frame(table, pilot)


def _treatment_of(rows: Any, schema: Schema, matrix: Any, intake: Intake) -> Treatment:
    """Fill a frame, and rescale a messy one. The default graph sees for itself if it must."""
    if headings(rows) is None or sparse.issparse(matrix):
        return Treatment()
    is_tidy = holds_numbers(rows) and not np.isnan(matrix).any()
    return Treatment(
        fill=may_rescale(intake.metric) or bool(schema.features),
        rescale=not (is_tidy or intake.is_default_graph),
    )


def _fitted_count(parts: Parts, intake: Intake) -> int:
    with stage("counting rows"):
        n_rows = min(parts.n_rows, intake.sample_size or parts.n_rows)
    if n_rows > MAX_POINTS:
        raise ValueError(
            f"X has {n_rows:,} rows, and the limit is {MAX_POINTS:,}. {_remedy(intake)}"
        )
    if not n_rows and isinstance(parts, DaskParts):
        raise ValueError("X has no rows. Check the step that made it.")
    return int(n_rows)


def _require_room(parts: Parts, pilot: Any, n_rows: int, intake: Intake) -> None:
    """Refuse a fit of so many of the rows, if it cannot fit in memory."""
    is_default = intake.affinity == "auto" and pilot.shape[1] > 2
    per_row = _BYTES_PER_DEFAULT_ROW if is_default else _BYTES_PER_ROW
    if isinstance(parts, DaskParts):
        per_row += pilot.size * pilot.dtype.itemsize // pilot.shape[0]
    # A fit also holds the eigenvectors and ρ's factors, with a column of each for a cluster.
    needed = n_rows * (per_row + 16 * intake.least_clusters)
    require_memory(needed, f"At the least, a fit of {n_rows:,} rows", _remedy(intake))
    require_memory(
        parts.n_rows * _BYTES_PER_LABEL,
        f"Labelling {parts.n_rows:,} rows",
        "Fit a part of X with sample_size. Then predict labels all of a Dask X, lazily.",
    )


def _remedy(intake: Intake) -> str:
    if intake.sample_size is not None:
        return "Lower sample_size."
    return "Pass sample_size=50000, say, to fit so many rows and label the others from them."


def _read_square(data: Any, intake: Intake) -> Dataset:
    shape: tuple[int, ...] = getattr(data, "shape", None) or ()
    # A condensed matrix has an entry for each pair, and no rows.
    if len(shape) > 1 and shape[0] > MAX_POINTS:
        raise ValueError(f"X has {shape[0]:,} rows, and the limit is {MAX_POINTS:,}. Fit fewer.")
    data = data.compute() if is_dask(data) else data
    if (names := row_labels(data)) is not None:
        data = aligned(data, names)
    elif not sparse.issparse(data) and np.ndim(data) == 1:
        data = expanded(data)
    matrix = as_matrix(unmasked(data, intake.affinity, intake.metric))
    dataset = read_dataset(matrix, intake.affinity, intake.metric, intake.neighbor_search)
    return replace(dataset, names=names)


def _read_two_sides(data: Any, intake: Intake) -> Input:
    """Join rows and columns in one graph. A new row is read as its weights to the columns."""
    if is_network(data):
        raise ValueError(
            'X is a graph, whose nodes differ already, but affinity="bipartite" takes a matrix or '
            "a frame of edges. Drop it."
        )
    sides = TwoSides.of(data.compute() if is_dask(data) else unmasked(data, "precomputed", None))
    n_rows, n_columns = sides.weights.shape
    dataset = read_dataset(joined_sides(sides.weights), "precomputed", intake.metric)
    reader = Reader.of_square("precomputed", intake.metric, n_columns, sides.columns)
    given = Input(replace(dataset, names=sides.nodes), reader, n_rows=n_rows)
    return given.guided(intake.hints.read(n_rows, sides.rows))


def _read_graph(graph: Any, intake: Intake) -> Dataset:
    if intake.affinity == "correlation":
        raise ValueError('X is a graph, but affinity="correlation" takes a matrix. Drop it.')
    if intake.metric == "precomputed" and intake.affinity != "precomputed":
        raise ValueError(
            'The weights of a graph are similarities, but metric="precomputed" announces '
            "distances. Drop it or, if they are distances, pass them as a sparse matrix."
        )
    network = read_network(graph)
    return Dataset.of_graph(as_matrix(network.weights), network.names)
