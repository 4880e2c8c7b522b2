"""Which values of k are tried, which of them wins, and which others are worth reporting."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable

from qspec.selection import _constants as tuned
from qspec.selection._mixture import Mixture, Partition, clarity
from qspec.selection._spectrum import Spectrum

Judge = Callable[[Partition], bool]

# A leak below this comes from a few stray edges, so its size says nothing.
_NO_LEAK = 1e-3
# Over a doubling of k, a leak has stayed level up to the first factor, and soared past the second.
_LEVEL_LEAK, _SOARING_LEAK = 1.05, 2
# The search goes past this k only while the score rises by this factor over a doubling of k.
_USUAL_RANGE, _STEEP_RISE = 40, 4 / 3
# A score has peaked once it has fallen to this share of the best.
_PAST_THE_PEAK = 0.75
# Each k that is tried is about this many times the last. Trials of very many clusters are slow,
# so that series ends, and past its end the search fills in only around the best.
_K_GROWTH, _SERIES_END = 1.2, 80
# So many of each graph's widest gaps are tried in each range.
_WIDEST_GAPS = 2
# The score is too noisy to tell apart two values of k whose logarithms differ by less.
_SAME_K = 0.05
# Another k is good if its score is this share of the best, and another scale if it differs from
# each better one by this factor.
_GOOD_SHARE, _OTHER_SCALE = 0.75, 1.2
# Separate clusters win with this share of the best score, if the best cuts through a cluster.
_SEPARATE_SHARE = 0.9
# A group with no more than this share of the rows scores low, however far off it lies.
_RARE_SHARE = 0.05


def scan(mixture: Mixture, least: int, most: int, is_clear: Judge) -> tuple[list[Partition], bool]:
    """Return partitions into many values of k, the best first, and whether `most` ended the search.

    The range of k doubles for as long as a larger k may do better, and some partition has
    passed `is_clear`, the test against chance.
    """
    tried: dict[int, Partition] = {}
    weighed: set[int] = set()
    has_passed = False

    def has_clusters(partition: Partition) -> bool:
        """Test a partition, unless an earlier one has shown that the data hold clusters."""
        nonlocal has_passed
        has_passed = has_passed or is_clear(partition)
        return has_passed

    def weigh(wanted: Iterable[int]) -> None:
        """Try the most promising k first, and pass over those that then are not worth it."""
        hopes = {k: _highest_merit(mixture, spectra, k) for k in wanted}
        weighed.update(hopes)
        for k in sorted(hopes, key=lambda k: -hopes[k]):
            best = max((each.score for each in tried.values()), default=0)
            # A quick trial may give a good alternative. A slow one must be able to win.
            bar = best * (_GOOD_SHARE if k <= _SERIES_END else 1)
            if hopes[k] >= bar or spectra[0].gap(k) >= tuned.CLEAR_GAP:
                tried[k] = mixture.trial(k)

    low, high, goes_on = least, max(tuned.FIRST_RANGE, 2 * least), True
    while goes_on and low <= most:
        high = min(high, most)
        first = mixture.first.up_to(high)
        possible = _possible(mixture, first, low, high)
        spectra = mixture.spectra(high) if possible else [first]
        if first.is_large and len(possible) == 1 and first.is_packed(high + 1):
            # The only k that such levels allow will hardly lose, so it is spared a trial.
            mixture.solve(possible[0])
        weigh(_worth_trying(spectra, possible))
        goes_on = _may_rise(mixture, spectra, tried, high, has_clusters)
        low, high = high + 1, 2 * high
    while tried and (between := _beside(max(tried, key=lambda k: tried[k].score), weighed)):
        weigh(between)
    return sorted(tried.values(), key=lambda each: -each.score), goes_on


def winner(ranked: list[Partition], is_clear: Judge) -> Partition:
    """Return the best partition, or one into whole clusters if the best is in doubt."""
    best = ranked[0]
    separate = next((each for each in ranked if each.is_separate), best)
    # A score that is only a little higher does not make up for cutting through a cluster.
    is_close = separate.score >= _SEPARATE_SHARE * best.score
    if separate is not best and is_close and best.cohesion <= tuned.WHOLE_CLUSTERS:
        return separate
    return next(filter(is_clear, [best, separate, *filter(_sets_a_group_apart, ranked)]), best)


def _sets_a_group_apart(partition: Partition) -> bool:
    """Say whether the clusters are whole, and one is so small that it adds little surprise."""
    sizes, is_whole = partition.sizes, partition.cohesion > tuned.WHOLE_CLUSTERS
    return is_whole and tuned.SMALLEST_GROUP <= sizes.min() <= _RARE_SHARE * sizes.sum()


def other_scales(best: Partition, ranked: list[Partition]) -> list[Partition]:
    """Return the good partitions other than the best. Of two with a close k, the better stays."""
    listed = [best]
    for each in (each for each in ranked if each is not best):
        k = each.n_clusters
        ratios = (max(k, old.n_clusters) / min(k, old.n_clusters) for old in listed)
        is_new = min(ratios) >= _OTHER_SCALE
        is_whole = each.cohesion > tuned.WHOLE_CLUSTERS
        is_good = each.score >= _GOOD_SHARE * best.score and (is_whole or not best.is_separate)
        is_grouping = is_whole and k < best.n_clusters
        if each.is_separate or (is_new and (is_good or is_grouping)):
            listed.append(each)
    return listed[1:]


def _possible(mixture: Mixture, first: Spectrum, low: int, high: int) -> list[int]:
    """Return the k of a range that the first member's levels do not rule out."""
    # One graph alone cannot say which of its components belong together.
    is_alone = not mixture.graphs.wider and len(mixture.graphs.members) == 1
    numbers = range(max(low, first.n_pieces) if is_alone else low, high + 1)
    return [k for k in numbers if not (first.is_packed(k) or first.is_tied(k))]


def _worth_trying(spectra: list[Spectrum], possible: list[int]) -> set[int]:
    """Return the k with the widest gaps, and a rising series between."""
    wanted = set(possible[-1:])
    for spectrum in spectra:
        # A featureless graph's gaps narrow as 1/k.
        wanted |= set(sorted(possible, key=lambda k: -k * spectrum.gap(k))[:_WIDEST_GAPS])
    series = [k for k in possible if k <= _SERIES_END and _step(k) != _step(k - 1)]
    taken = set(map(_step, wanted))
    return wanted | {k for k in series if _step(k) not in taken}


def _step(k: int) -> int:
    return int(math.log(k, _K_GROWTH))


def _highest_merit(mixture: Mixture, spectra: list[Spectrum], k: int) -> float:
    """Bound the merit at k from the levels alone. The surprise of equal clusters is log k."""
    widest = math.inf if spectra[0].n_pieces > k else max(each.gap(k) for each in spectra)
    return math.log(k) * clarity(1, widest) ** mixture.strictness


def _may_rise(
    mixture: Mixture,
    spectra: list[Spectrum],
    tried: dict[int, Partition],
    high: int,
    has_clusters: Judge,
) -> bool:
    """Say whether a k above `high` may do better than those tried."""
    first, best = spectra[0], max(tried.values(), key=lambda each: each.score, default=None)
    if first.is_packed(high + 1):
        # These are either the bulk of the spectrum, or many communities of one kind.
        return not first.is_noise(high + 1)
    if best is None or first.n_pieces > high:
        # Many components may be only clumps within the groups that were found.
        return not (best and first.shows_only_clumps(high) and best.cohesion > tuned.WHOLE_CLUSTERS)
    # Groups of whole clusters are loose too, so here the price of more clusters would mislead.
    peak = max(tried.values(), key=lambda each: each.merit)
    if mixture.algorithm.is_costly or _has_peaked(mixture, spectra, peak, high):
        return False
    # One narrow gap may be chance, but a whole run of them leads up to a wide one.
    if all(map(first.is_tied, range(high // 2 + 1, high + 1))):
        return True
    coarse = [each for k, each in tried.items() if 2 * k <= high]
    last = mixture.trial(high)
    coarse_leak = max((each.leak for each in coarse), default=0)
    if _groups_whole_clusters(mixture, last, coarse_leak, has_clusters):
        return True
    fine = [last, *(each for k, each in tried.items() if 2 * k > high)]
    early, late = (max((each.merit for each in half), default=0) for half in (coarse, fine))
    # The further the range reaches, the better its upper half must do beside the lower.
    bar = _STEEP_RISE * min(high / _USUAL_RANGE, 1)
    # A merit may dip between two scales of clusters, but not where the cuts get far more costly.
    is_spent = late < early and last.leak > _SOARING_LEAK * coarse_leak
    # Without clusters the merit creeps upwards too, so a search that has found none gives up.
    is_first = high <= tuned.FIRST_RANGE
    return late >= bar * early and (is_first or (not is_spent and has_clusters(best)))


def _has_peaked(mixture: Mixture, spectra: list[Spectrum], peak: Partition, high: int) -> bool:
    """Say whether the merit rose and fell again within a range whose successor would be slow."""
    if high <= _USUAL_RANGE or 2 * peak.n_clusters <= high:
        return False
    if _highest_merit(mixture, spectra, high) < peak.merit:
        # That spares the trial. A cut costs about as much as its levels lie above 0.
        return bool(spectra[0].levels.values[high - 1] > _NO_LEAK)
    last = mixture.trial(high)
    # Among groups of whole clusters the merit is jagged, and the leak is not.
    return last.merit < _PAST_THE_PEAK * peak.merit and last.leak > max(peak.leak, _NO_LEAK)


def _groups_whole_clusters(
    mixture: Mixture, last: Partition, coarse_leak: float, has_clusters: Judge
) -> bool:
    """Say whether a partition only groups clusters, so that the gap above those lies ahead.

    A cut through clusters leaks more the finer it is. A cut between whole ones does not.
    """
    usual = _LEVEL_LEAK * coarse_leak
    if not mixture.graphs.are_shapes:
        return last.leak <= max(usual, _NO_LEAK) and has_clusters(last)
    # A thin shape hardly leaks wherever it is cut.
    return last.objective > tuned.WHOLE_CLUSTERS or (last.leak < usual and has_clusters(last))


def _beside(best: int, weighed: Collection[int]) -> set[int]:
    """Return the values of k that lie half-way from the best to those weighed on each side."""
    lower = max((k for k in weighed if k < best), default=best)
    upper = min((k for k in weighed if k > best), default=best)
    between = {(lower + best + 1) // 2, (best + upper) // 2}
    return {k for k in between if abs(math.log(k / best)) > _SAME_K}
