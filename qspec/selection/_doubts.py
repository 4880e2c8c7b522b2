"""Warnings and errors for results that look confident and mean little."""

from __future__ import annotations

import numpy as np

from qspec._algorithm import Clustering
from qspec._arrays import Labels
from qspec._limits import MAX_CLUSTERS
from qspec.circuits import FLAT
from qspec.selection import _constants as tuned
from qspec.selection._chance import Grade
from qspec.selection._flow import modularity
from qspec.selection._survey import Survey

# A cluster is small if it has no more than this share of the largest one's rows, or so many rows.
_SMALL_SHARE, _FEW_ROWS = 0.05, 2
# A giant cluster has at least this many times the rows of the next.
_GIANT = 4
# A clear cluster of so many rows is no clump of outliers, however large the others are.
_REAL_CLUSTER = 10


def about(
    clustering: Clustering,
    survey: Survey,
    grade: Grade | None = None,
    is_searched: bool = False,
) -> tuple[str, ...]:
    """Return what the user should be warned of in a result."""
    # A given k may be spent on a clump of outliers, but a search has weighed that against the rest.
    fewest = tuned.SMALLEST_GROUP if is_searched else _REAL_CLUSTER
    is_real = grade and grade.is_clear and np.bincount(clustering.labels).min() >= fewest
    lopsided = "" if is_real and survey.graph.normalized else _lopsided(clustering.labels, survey)
    doubts = [lopsided or _blurred(clustering, survey)]
    if grade and not grade.is_clear and (is_searched or not any(doubts)):
        doubts.append(_by_chance(clustering.n_clusters, survey, grade, is_searched))
    return tuple(filter(None, [*clustering.doubts, *doubts]))


def _lopsided(labels: Labels, survey: Survey) -> str:
    """Say why the result is one giant cluster and a few small groups; empty if it is not."""
    sizes = np.bincount(labels)
    others = np.delete(sizes, sizes.argmax())
    if not len(others) or others.max() > max(_SMALL_SHARE * sizes.max(), _FEW_ROWS):
        return ""
    if sizes.max() < max(others.sum(), _GIANT * others.max()):
        return ""
    inside, graph = labels == sizes.argmax(), survey.graph
    size = f"One cluster holds {sizes.max():,} of the {len(labels):,} rows."
    is_network = graph.dataset.points is None
    n_loose = np.count_nonzero(inside & (survey.weights.sum(axis=1) == 0))
    if is_network and 2 * n_loose > sizes.max():
        return (
            f"{size} But {n_loose:,} of those have no edges, or lie in tiny components, so nothing "
            "ties them to any cluster. Leave those rows out and fit again."
        )
    # The graph that was clustered may lack the edges of its islands.
    edges = (graph.dataset.weights if is_network else survey.weights)[np.flatnonzero(~inside)]
    if not is_network:
        cause = "are outliers, or lie in small clumps far from the rest"
    elif inside[edges.indices].any():
        cause = "hang on the rest by few or light edges"
    else:
        cause = "lie in small components of their own" if edges.nnz else "have no edges"
    if not graph.normalized:
        cause += ", and the Laplacian D − W sets such rows apart before any real cluster"
        remedy = 'Pass laplacian="normalized" and window="smooth"'
        if graph.name.endswith("neighbors"):
            remedy += ', use affinity="auto"'
    else:
        cause += ", and no split of the large cluster scored better"
        remedy = "Ask for more clusters"
    return (
        f"{size} The other {np.count_nonzero(~inside):,} {cause}. {remedy}, or leave those rows "
        "out and fit again."
    )


def _blurred(clustering: Clustering, survey: Survey) -> str:
    """Say that a narrow register ran more eigenvalues together than there are clusters."""
    levels, is_tapered = survey.latest.levels, survey.probe.window != FLAT
    n_lowest = levels.n_lowest
    if not (is_tapered and survey.algorithm.is_costly and n_lowest > clustering.n_clusters):
        return ""
    if clustering.objective.value > tuned.WHOLE_CLUSTERS:
        return ""
    return (
        f"With {levels.phase_qubits} phase qubits, the lowest eigenvalues read alike. "
        f"Either the graph has {n_lowest:,} connected components, which need "
        f'n_clusters={n_lowest}, or it needs a wider register. For that, use device="auto" '
        'without shots, or pass more phase_qubits with laplacian="normalized" and window="smooth".'
    )


def _by_chance(k: int, survey: Survey, grade: Grade, is_searched: bool) -> str:
    """Say that data without clusters could give as good a partition."""
    if survey.graph.dataset.points is None:
        copies = "random networks with the same degrees"
        cause = f"{copies} divide as well, as does any tree"
        remedy = "check that heavier edges mean more alike, and that no edges are missing"
    else:
        copies = "even clouds of the same outline"
        cause = "the points do not thin out between them, so one even cloud divides as well"
        remedy = "leave out columns that are noise, or try another metric"
    if grade.strength == "weak":
        return (
            f"The evidence for these {k} clusters is weak. Most {copies} divide less cleanly, "
            f"but that may be chance (p = {grade.p_value:.2g}). Take them as "
            f"segments of one population. To look for clearer ones, {remedy}."
        )
    freed = "min_clusters" if is_searched else "n_clusters"
    return (
        f"The {k} clusters that the circuit found are no better than chance: {cause}. Fit without "
        f"{freed} to see whether another number does better, or {remedy}."
    )


def at_the_limit(n_points: int, reach: int) -> str:
    """Say that the search for k ended for want of room for more eigenvectors."""
    return (
        f"There may be more clusters. On {n_points:,} rows, the search can try no more than "
        f"{reach}. Fit fewer rows, as with sample_size, or pass max_clusters={reach}."
    )


def require_countable(n_pieces: int, most: int) -> None:
    """Refuse to count more components than there can be clusters."""
    if n_pieces > most == MAX_CLUSTERS:
        raise ValueError(
            f"More than {MAX_CLUSTERS:,} eigenvalues read 0, as connected components do, and that "
            "is the limit on clusters. Pass n_clusters, or join the graph up with more edges."
        )


def require_resolved(survey: Survey, clustering: Clustering) -> None:
    """Refuse to take a blur of low eigenvalues for components, which are perfect clusters."""
    n_pieces = survey.latest.n_pieces
    is_counted = survey.algorithm.is_coarse and n_pieces == clustering.n_clusters > 1
    parts_an_edge = modularity(survey.weights, clustering.labels) < 0
    if is_counted and (parts_an_edge or clustering.objective.value < tuned.WHOLE_CLUSTERS):
        raise ValueError(
            f"With {survey.probe.precisions[-1]} phase qubits, {n_pieces} eigenvalues blur "
            "into the reading 0, so the number of clusters cannot be found. Pass n_clusters, or "
            "more phase_qubits."
        )
