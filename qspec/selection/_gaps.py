"""Shapes, and the paper's form: k is where the spectrum has its most prominent gap."""

from __future__ import annotations

from collections.abc import Iterable

from qspec._limits import MAX_CLUSTERS
from qspec.selection import _constants as tuned
from qspec.selection._scores import gap, is_clear, prominence
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict, highest, highest_or_cheaper


def find_by_gap(surveys: Iterable[Survey], most: int) -> Verdict:
    """Take the most prominent gap of any graph whose clusters hold together."""
    seen: list[Survey] = []
    scores: dict[Split, float] = {}
    for survey in surveys:
        if not seen:
            read_past_the_clusters(survey, most)
        seen.append(survey)
        survey.read(tuned.FEW_LEVELS if survey.candidate.fragile else len(seen[0].levels))
        for k in prominent_gaps(survey, most)[: tuned.MOST_GAP_TRIALS]:
            # No trial can raise a score above its prominence, but a clear gap is worth listing.
            bar = (1 if survey.is_large else tuned.GOOD_SHARE) * max(scores.values(), default=0)
            is_apart = is_clear(survey.levels, k, survey.sample_size) and not survey.is_large
            if is_apart or prominence(survey.levels, k) > bar:
                split = survey.split(k)
                scores[split] = gap_score(split)
        if survey.is_large and (best := highest(scores)) and has_clear_gap(best):
            break
    beats_chance = any(map(gap_beats_chance, scores))
    return Verdict("gap", seen, scores, highest_or_cheaper(scores), beats_chance)


def prominent_gaps(survey: Survey, most: int) -> list[int]:
    """Return the values of k that have a gap above them, the most prominent first."""
    levels = survey.levels
    least = tuned.CLEAR_GAP if survey.candidate.fragile else 0
    possible = range(max(levels.n_lowest, 2), min(most + 1, len(levels)))
    found = (k for k in possible if gap(levels, k) > least and not _is_chance_neck(survey, k))
    return sorted(found, key=lambda k: -prominence(levels, k))


def gap_score(split: Split) -> float:
    """Return the gap's prominence, less for clusters that leak or are of very unequal sizes."""
    levels = split.survey.read(split.n_clusters + 1)
    if not 1 < split.n_clusters < len(levels):
        return 0.0
    holding = split.cohesion**tuned.COHESION_POWER
    return prominence(levels, split.n_clusters) * holding * split.balance


def has_clear_gap(split: Split) -> bool:
    """Say whether the clusters are as good as separate, and more than a few outliers."""
    survey = split.survey
    is_apart = is_clear(survey.levels, split.n_clusters, survey.sample_size)
    # A narrow register shows only a part of the gap above the levels that read 0.
    is_apart = is_apart or (survey.is_coarse and split.n_clusters == survey.levels.n_lowest)
    # A wider filter may have given other clusters than those that the gap sets apart.
    is_apart = is_apart and split.cohesion > tuned.GROUPS_OBJECTIVE
    return is_apart and split.sizes.min() >= min(3, split.sizes.mean() / 2)


def gap_beats_chance(split: Split) -> bool:
    """Say whether the gap above a partition is more than one even cloud can show."""
    base, scatter, most = tuned.CHANCE_GAP_SCORE
    most = tuned.PAPERS_GAP_SCORE if split.survey.probe.is_papers else most
    chance = min(base + scatter / split.survey.sample_size, most)
    return has_clear_gap(split) or (
        not split.survey.candidate.fragile and gap_score(split) > chance
    )


def read_past_the_clusters(survey: Survey, most: int) -> None:
    """Read more levels while the last of them may still lie between clusters."""
    number = tuned.FEW_LEVELS if survey.is_large else tuned.USUAL_LEVELS
    while (levels := survey.read(number)).n_lowest >= number - 1 or number <= most:
        if levels.n_lowest > MAX_CLUSTERS:
            raise ValueError(
                f"More than {MAX_CLUSTERS:,} eigenvalues read 0, as connected components do, and "
                "that is the limit on clusters. Pass n_clusters, or join the graph up with more "
                "edges."
            )
        if number >= min(survey.probe.laplacian.n_nodes, MAX_CLUSTERS + 2):
            break
        if levels.n_lowest < number - 1 and not _may_hide_clusters(survey):
            break
        number = min(max(2 * number, levels.n_lowest + tuned.FEW_LEVELS), MAX_CLUSTERS + 2)


def _may_hide_clusters(survey: Survey) -> bool:
    """Say whether the partition at the last levels read still looks like groups of clusters."""
    levels, number = survey.levels, len(survey.levels)
    is_slow = levels.values[-1] * survey.probe.laplacian.n_nodes < tuned.EVEN_CLOUD * number
    if survey.is_costly or number >= tuned.MOST_LEVELS or not is_slow:
        return False
    k = max(range(max(number - 4, levels.n_lowest), number), key=lambda k: gap(levels, k))
    return survey.split(k).objective > tuned.GROUPS_OBJECTIVE


def _is_chance_neck(survey: Survey, k: int) -> bool:
    """Say whether the gap only divides a long thin cluster that a clear gap has set apart.

    No path leads around a thin stretch of such a cluster, so chance alone opens gaps, though hardly
    more than one for each cluster. Levels grow as k² along a chain, and as k across a sheet.
    """
    levels, n_points = survey.levels, survey.sample_size
    later = min(2 * k + 2, len(levels) - 1)
    if is_clear(levels, k, n_points) or later <= k + 2:
        return False
    is_thin = levels.values[later] / levels.values[k] > (later / k) ** 1.5
    return is_thin and any(is_clear(levels, j, n_points) for j in range(max((k + 1) // 2, 2), k))
