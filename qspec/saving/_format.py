"""What a model's file holds, field by field. docs/models.md describes it.

Every later release must read these keys, whatever its classes are called by then. So each is
spelled out here. A key that an older release could not safely ignore raises the version.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import IO, Any

import numpy as np
from scipy import sparse

from qspec import __version__
from qspec._limits import MAX_CLUSTERS, MAX_POINTS
from qspec.graph import AFFINITIES, Dataset
from qspec.predict import (
    NearestMean,
    NeighborVote,
    Predictor,
    Ranges,
    Reader,
    Remoteness,
    is_square,
)
from qspec.saving._archive import Archive, ModelError, opened, packed, require
from qspec.saving._model import SavedModel
from qspec.table import Feature, Preparation, Scaling, Schema

VERSION = 1

_KINDS = ("number", "flag", "duration", "date", "vector", "category")
# A sparse matrix of hashed words may be far wider than any that is read from a file.
_MOST_COLUMNS = 2**63


def as_bytes(model: SavedModel) -> bytes:
    """Return the model's file."""
    predictor, names = model.predictor, model.cluster_names_
    reader, rule, ranges = predictor.reader, predictor.rule, predictor.ranges
    is_network = reader.affinity == "precomputed"
    return packed(
        {
            "format": "qspec-model",
            "version": VERSION,
            "written_by": __version__,
            "settings": model.settings_,
            "n_clusters": int(predictor.n_clusters),
            "cluster_names": names and [_plain_name(name, "class") for name in names],
            "affinity": reader.affinity,
            "metric": reader.metric,
            "sampled": predictor.is_sampled,
            # Only a network tells its nodes apart by more than their spelling.
            "nodes": reader.nodes
            and [_plain_name(own, "node") if is_network else str(own) for own in reader.nodes],
            "columns": _of_schema(reader.preparation.schema),
            "preparation": _of_preparation(reader.preparation),
            "projection": predictor.projection,
            "ranges": ranges
            and {
                "lows": ranges.lows,
                "highs": ranges.highs,
                "medians": ranges.medians,
                "n_rows": ranges.n_rows,
            },
            "vote": _of_vote(rule) if isinstance(rule, NeighborVote) else None,
            "means": _of_means(rule) if isinstance(rule, NearestMean) else None,
            "remoteness": predictor.remoteness and _of_remoteness(predictor.remoteness, rule),
        }
    )


def from_file(file: IO[bytes], name: str) -> SavedModel:
    """Return the model in an open file, with every part checked against the others."""
    with opened(file, name) as archive:
        document = archive.document
        if (version := _count(document["version"], 2**31)) > VERSION:
            raise ModelError(
                f"The model {name} has the format version {version}, and this qspec reads up to "
                f"{VERSION}. Upgrade it: pip install --upgrade quantum-spectral-clustering"
            )
        predictor, names = _predictor(archive), document["cluster_names"]
        if names is not None:
            names = list(map(_hashable, names))
            require(len(names) == predictor.n_clusters, "its names are not one for each cluster")
        return SavedModel(predictor, names, dict(document["settings"]))


def _predictor(archive: Archive) -> Predictor:
    document = archive.document
    n_clusters = _count(document["n_clusters"], MAX_POINTS)
    schema, width = _schema(document["columns"])
    nodes = document["nodes"] and list(map(_hashable, document["nodes"]))
    require(nodes is None or len(nodes) == width, "its nodes are not one for each row")
    require(document["affinity"] in AFFINITIES, "its affinity is unknown")
    preparation = _preparation(archive, schema, width)
    reader = Reader(document["affinity"], _text(document["metric"]), preparation, nodes)
    ranges = projection = None
    if entry := document["ranges"]:
        ends = (archive.array(entry[key], width) for key in ("lows", "highs", "medians"))
        ranges = Ranges(next(ends), next(ends), next(ends), _count(entry["n_rows"], MAX_POINTS))
    if document["projection"] is not None:
        projection = archive.array(document["projection"], width, None, kinds="iuf")
        width = projection.shape[1]
    rule: NeighborVote | NearestMean = (
        _vote(archive, reader, width, n_clusters)
        if document["means"] is None
        else _means(archive, reader, width, n_clusters)
    )
    return Predictor(
        reader=reader,
        rule=rule,
        n_clusters=n_clusters,
        is_sampled=bool(document["sampled"]),
        remoteness=None if _is_network(archive) else _remoteness(archive, rule, width, n_clusters),
        ranges=ranges,
        projection=projection,
    )


def _is_network(archive: Archive) -> bool:
    return archive.document["affinity"] == "precomputed"


def _of_schema(schema: Schema) -> dict[str, Any]:
    return {
        "count": int(schema.n_columns),
        "names": schema.names,
        "chosen": schema.chosen and list(map(int, schema.chosen)),
        "features": [
            {
                "name": feature.name,
                "position": int(feature.position),
                "kind": feature.kind,
                "width": int(feature.width),
                "unit": feature.unit,
                "spelling": feature.spelling,
                "categories": feature.categories,
            }
            for feature in schema.features
        ],
        "left_out": schema.left_out,
    }


def _schema(entry: dict[str, Any]) -> tuple[Schema, int]:
    """Return the schema, and the width of the matrix that it reads."""
    count = _count(entry["count"], _MOST_COLUMNS)
    names = None if entry["names"] is None else tuple(map(_text, entry["names"]))
    require(names is None or len(names) == count, "its headings are not one for each column")
    features = tuple(_feature(own, count) for own in entry["features"])
    chosen = tuple(_count(place, count - 1, 0) for place in entry["chosen"] or ()) or None
    left_out = tuple((_text(name), _text(reason)) for name, reason in entry["left_out"])
    schema = Schema(
        n_columns=count, names=names, features=features, chosen=chosen, left_out=left_out
    )
    return schema, sum(own.width for own in features) or len(chosen or ()) or count


def _feature(entry: dict[str, Any], n_columns: int) -> Feature:
    kind, categories = entry["kind"], tuple(map(_text, entry["categories"]))
    width = _count(entry["width"], _MOST_COLUMNS)
    fits = kind == "vector" or width == max(len(categories), 1)
    require(kind in _KINDS and fits, "a column is of no known kind")
    return Feature(
        name=_text(entry["name"]),
        position=_count(entry["position"], n_columns - 1, 0),
        kind=kind,
        width=width,
        unit=_text(entry["unit"]),
        spelling=_text(entry["spelling"]),
        categories=categories,
    )


def _of_preparation(preparation: Preparation) -> dict[str, Any]:
    scaling = preparation.scaling
    return {
        "fills": preparation.fills,
        "log": bool(preparation.log),
        "scaling": scaling
        and {
            "sizes": scaling.sizes,
            "knees": scaling.knees,
            "lows": scaling.lows,
            "highs": scaling.highs,
            "centers": scaling.centers,
            "cells": scaling.cells,
            "units": scaling.units,
            "mixed": scaling.mixed,
            "axes": scaling.axes,
        },
        "done": preparation.done,
    }


def _preparation(archive: Archive, schema: Schema, width: int) -> Preparation:
    entry, scaling = archive.document["preparation"], None
    if steps := entry["scaling"]:
        mixed = archive.places(steps["mixed"], None, width)
        scaling = Scaling(
            sizes=archive.array(steps["sizes"], width),
            knees=archive.array(steps["knees"], width),
            lows=archive.array(steps["lows"], width),
            highs=archive.array(steps["highs"], width),
            centers=archive.array(steps["centers"], width),
            cells=archive.array(steps["cells"], width),
            units=archive.array(steps["units"], width),
            mixed=mixed,
            axes=archive.array(steps["axes"], len(mixed), len(mixed)),
        )
    return Preparation(
        schema=schema,
        fills=None if entry["fills"] is None else archive.array(entry["fills"], width),
        log=bool(entry["log"]),
        scaling=scaling,
        done=tuple((_text(what), tuple(map(_text, names))) for what, names in entry["done"]),
    )


def _of_vote(vote: NeighborVote) -> dict[str, Any]:
    dataset = vote.dataset
    entry = {
        "labels": vote.labels[dataset.representatives].astype(np.int32),
        "shares": vote.shares.astype(np.float32),
    }
    if dataset.points is None or dataset.metric == "precomputed":
        # A new row brings its own distances to the fitted ones, and a new node its edges.
        has_copies = dataset.n_points < len(dataset.groups)
        return entry | {"groups": dataset.groups if has_copies else None}
    return entry | {
        "points": dataset.points,
        "search": dataset.search_used,
        "along_axes": bool(dataset.denoise),
        "min_clusters": int(dataset.min_clusters),
    }


def _vote(archive: Archive, reader: Reader, width: int, n_clusters: int) -> NeighborVote:
    entry = archive.document["vote"]
    labels = archive.places(entry["labels"], None, n_clusters)
    n_points = _count(len(labels), MAX_POINTS)
    shares = sparse.csr_array(archive.matrix(entry["shares"], n_points, n_clusters), dtype=float)
    if not is_square(reader.affinity, reader.metric):
        require(entry["search"] in ("exact", "approximate"), "its search is unknown")
        points = archive.matrix(entry["points"], n_points, width)
        dataset = replace(
            Dataset.of_distinct(points, reader.metric, entry["search"]),
            denoise=bool(entry["along_axes"]),
            min_clusters=_count(entry["min_clusters"], MAX_CLUSTERS),
        )
        return NeighborVote(dataset, labels, shares)
    groups = np.arange(n_points)
    if entry["groups"] is not None:
        groups = archive.places(entry["groups"], None, n_points)
    first = np.unique(groups, return_index=True)[1]
    require((len(groups), len(first)) == (width, n_points), "its labels are not one for each row")
    no_pairs = sparse.csr_array((n_points, n_points))
    if _is_network(archive):
        return NeighborVote(Dataset.of_graph(no_pairs, reader.nodes), labels, shares)
    return NeighborVote(Dataset(no_pairs, groups, first, "precomputed"), labels[groups], shares)


def _of_means(rule: NearestMean) -> dict[str, Any]:
    return {
        "origin": rule.origin,
        "means": rule.means,
        "variance": float(rule.variance),
        "strays": rule.strays,
        "stray_labels": rule.stray_labels,
    }


def _means(archive: Archive, reader: Reader, width: int, n_clusters: int) -> NearestMean:
    entry = archive.document["means"]
    stray_labels = archive.places(entry["stray_labels"], None, n_clusters)
    require(entry["variance"] > 0, "its variance is not positive")
    return NearestMean(
        metric=reader.metric,
        origin=None if entry["origin"] is None else archive.array(entry["origin"], width),
        means=archive.matrix(entry["means"], n_clusters, width),
        variance=float(entry["variance"]),
        strays=archive.matrix(entry["strays"], len(stray_labels), width),
        stray_labels=stray_labels,
    )


def _of_remoteness(remoteness: Remoteness, rule: NeighborVote | NearestMean) -> dict[str, Any]:
    """The landmarks are among a vote's points, so only the means need a copy of them."""
    has_points = isinstance(rule, NeighborVote)
    return {
        "chosen": remoteness.chosen.astype(np.int32) if has_points else None,
        "landmarks": None if has_points else remoteness.landmarks.points,
        "usual": remoteness.usual,
    }


def _remoteness(
    archive: Archive, rule: NeighborVote | NearestMean, width: int, n_clusters: int
) -> Remoteness:
    entry = archive.document["remoteness"]
    if isinstance(rule, NearestMean):
        points = archive.matrix(entry["landmarks"], None, width)
        landmarks = Dataset.of_distinct(points, rule.metric, "exact")
        chosen = landmarks.representatives
    else:
        landmarks = rule.dataset
        chosen = archive.places(entry["chosen"], None, landmarks.n_points)
        if landmarks.metric != "precomputed":
            landmarks = Dataset.of_distinct(landmarks.points[chosen], landmarks.metric, "exact")
    require(landmarks.n_points, "it has no landmarks")
    return Remoteness(landmarks, chosen, archive.array(entry["usual"], n_clusters))


def _plain_name(name: Hashable, of: str) -> Any:
    """Return a name as JSON can hold it. A tuple becomes a list."""
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, tuple):
        return [_plain_name(part, of) for part in name]
    if (
        name is None
        or isinstance(name, str | int)
        or (isinstance(name, float) and np.isfinite(name))
    ):
        return name
    raise ValueError(
        f"The model cannot be saved: the {of} {name!r} is a {type(name).__name__}, and a model's "
        "file holds no objects. Use text, numbers or tuples of those as names."
    )


def _hashable(name: Any) -> Hashable:
    require(not isinstance(name, dict), "a name is an object")
    return tuple(map(_hashable, name)) if isinstance(name, list) else name


def _count(value: Any, most: int, least: int = 1) -> int:
    require(isinstance(value, int) and least <= value <= most, f"{value!r} is out of range")
    return value


def _text(value: Any) -> str:
    require(isinstance(value, str), f"{value!r} is no text")
    return value
