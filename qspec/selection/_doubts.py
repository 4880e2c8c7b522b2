"""Warnings for results that look confident and mean little."""

from __future__ import annotations

import numpy as np

from qspec._algorithm import Clustering
from qspec.search import Labels
from qspec.selection import _constants as tuned
from qspec.selection._survey import Survey


def lopsided(labels: Labels, survey: Survey) -> str:
    """Say why the result is one giant cluster and a few small groups; empty if it is not."""
    sizes = np.bincount(labels)
    giant, *others = sorted(sizes / len(labels), reverse=True)
    is_dwarf = others and (others[0] < tuned.DWARF_SHARE or np.sort(sizes)[-2] <= 2)
    if not is_dwarf or giant < min(tuned.GIANT_SHARE, 1 - 2 * len(others) / len(labels)):
        return ""
    if sizes.max() < max(len(labels) / 2, 8):
        return ""
    inside, candidate = labels == sizes.argmax(), survey.candidate
    size = f"One cluster holds {sizes.max():,} of the {len(labels):,} rows."
    is_network = candidate.dataset.points is None
    n_loose = np.count_nonzero(inside & (survey.weights.sum(axis=1) == 0))
    if is_network and 2 * n_loose > sizes.max():
        return (
            f"{size} But {n_loose:,} of those have no edges, or lie in tiny components, so nothing "
            "ties them to any cluster. Leave those rows out and fit again."
        )
    # The graph that was clustered may lack the edges of its islands.
    edges = (candidate.dataset.weights if is_network else survey.weights)[np.flatnonzero(~inside)]
    if not is_network:
        cause = "are outliers, or lie in small clumps far from the rest"
    elif inside[edges.indices].any():
        cause = "hang on the rest by few or light edges"
    else:
        cause = "lie in small components of their own" if edges.nnz else "have no edges"
    if not candidate.normalized:
        cause += ", and the Laplacian D − W sets such rows apart before any real cluster"
        remedy = 'Pass laplacian="normalized" and window="smooth"'
        if candidate.name.endswith("neighbors"):
            remedy += ', use affinity="auto"'
    else:
        cause += ", and no split of the large cluster scored better"
        remedy = "Ask for more clusters"
    return (
        f"{size} The other {np.count_nonzero(~inside):,} {cause}. {remedy}, or leave those rows "
        "out and fit again."
    )


def blurred(clustering: Clustering, survey: Survey) -> str:
    """Say that a narrow register ran more eigenvalues together than there are clusters."""
    n_lowest, is_tapered = survey.levels.n_lowest, clustering.circuit.encoded.grid.order > 0
    if not (is_tapered and survey.is_costly and n_lowest > clustering.cut.n_clusters):
        return ""
    if clustering.objective.value > tuned.GROUPS_OBJECTIVE:
        return ""
    return (
        f"With {survey.levels.phase_qubits} phase qubits, the lowest eigenvalues read alike. "
        f"Either the graph has {n_lowest:,} connected components, which need "
        f'n_clusters={n_lowest}, or it needs a wider register. For that, use device="auto" '
        'without shots, or pass more phase_qubits with laplacian="normalized" and window="smooth".'
    )


def by_chance(n_clusters: int, survey: Survey) -> str:
    """Say that data without clusters would give as good a partition."""
    if survey.candidate.dataset.points is None:
        cause = "random networks with the same degrees divide as well as this one"
        remedy = "check that heavier edges mean more alike, and that no edges are missing"
    else:
        cause = "the points do not thin out between them, so one even cloud divides as well"
        remedy = "leave out columns that are noise, or try another metric"
    return (
        f"These {n_clusters} clusters are no better than chance: {cause}. Fit without n_clusters "
        f"to see whether another number does better, or {remedy}."
    )
