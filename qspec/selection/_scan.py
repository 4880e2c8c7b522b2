"""Trying many values of k, where no gap in the spectrum names one."""

from __future__ import annotations

from collections.abc import Callable

from qspec._limits import MAX_CLUSTERS
from qspec.selection import _constants as tuned
from qspec.selection._scores import widest_gaps
from qspec.selection._survey import Split, Survey


def scan(
    survey: Survey,
    most: int,
    split: Callable[[int], Split],
    score: Callable[[Split], float],
    is_rising: Callable[[list[Split]], bool],
) -> list[Split]:
    """Return partitions into a rising series of k, and into more values of k around the best.

    Args:
        survey: The graph.
        most: The highest k that may be tried.
        split: Puts a k on trial.
        score: Ranks the partitions.
        is_rising: Says of the partitions so far whether a higher k may still do better.
    """
    tried: dict[int, Split] = {}
    number, k = max(tuned.FEW_LEVELS, len(survey.levels)), 2
    while True:
        levels = survey.read(number)
        is_last = number >= min(max(tuned.MOST_LEVELS, 2 * levels.n_lowest), most + 2)
        # The filter for k needs some levels above k to die out in.
        top = min(most, len(levels) - 1 if is_last else 2 * (len(levels) - 1) // 3)
        k = max(k, levels.n_lowest)
        wanted = {each for each in widest_gaps(levels) if each <= most}
        while k <= top:
            wanted.add(k)
            k = max(k + 1, round(k * tuned.K_GROWTH))
        useful = {each for each in wanted if not survey.is_in_band(each - 1)}
        tried |= {each: split(each) for each in sorted(useful - set(tried))}
        if is_last or useful != wanted or (tried and not is_rising(_ascending(tried))):
            break
        number = min(2 * number, MAX_CLUSTERS + 2)
    while tried:
        best = max(tried, key=lambda each: score(tried[each]))
        lower = max((each for each in tried if each < best), default=best)
        upper = min((each for each in tried if each > best), default=best)
        if not (between := {(lower + best + 1) // 2, (best + upper) // 2} - set(tried)):
            break
        tried |= {each: split(each) for each in sorted(between)}
    return _ascending(tried)


def peaks_late(splits: list[Split], score: Callable[[Split], float]) -> bool:
    """Say whether the best of the partitions is among those with the most clusters."""
    return max(splits, key=score).n_clusters * tuned.K_GROWTH**2 > splits[-1].n_clusters


def has_gone_far(splits: list[Split]) -> bool:
    """Say whether the usual range of k has been covered."""
    return len(splits) > 1 and splits[-1].n_clusters > tuned.USUAL_LEVELS / 2


def _ascending(tried: dict[int, Split]) -> list[Split]:
    return [tried[k] for k in sorted(tried)]
