"""From the user's request to a clustering, with the grounds for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from qspec._algorithm import Algorithm, Clustering, Term
from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS
from qspec._words import counted
from qspec.circuits import FLAT
from qspec.graph import Dataset
from qspec.guidance import Guidance, fewest_clusters, of_slips
from qspec.readout import sampled_cut
from qspec.selection import _constants as tuned
from qspec.selection import _doubts, _guided
from qspec.selection._candidates import Candidate, Candidates
from qspec.selection._chance import Grade, against_clouds, against_networks
from qspec.selection._mixture import Mixture, Partition
from qspec.selection._networks import Mainland, as_given
from qspec.selection._points import Points, points_for
from qspec.selection._runs import recurring_states
from qspec.selection._scan import other_scales, scan, winner
from qspec.selection._survey import levels_for
from qspec.spectrum import Evidence, Trial

Test = Callable[[Mixture, Partition], Grade]

# On shapes, the first range of levels spans less than this, and at least so many of its first step.
_SLOW_WALK, _GRADUAL_STEPS = 0.05, 2


@dataclass(frozen=True)
class Request:
    """What the user has fixed. The selection chooses the rest."""

    affinity: str
    n_neighbors: int | None
    normalized: bool
    n_clusters: int | None
    threshold: float | None
    min_clusters: int
    max_clusters: int


@dataclass(frozen=True)
class Selection:
    """A clustering, the graphs behind its parts, the grounds for it, and what to warn of.

    Attributes:
        projection: What the prepared rows were multiplied by for the trained graphs, if any.
        slips: The rows of X whose known class the data speak against.
    """

    graphs: Sequence[Candidate]
    clustering: Clustering
    evidence: Evidence
    doubts: tuple[str, ...]
    projection: Floats | None = None
    slips: tuple[int, ...] = ()


def select(algorithm: Algorithm, request: Request) -> Selection:
    """Cluster a mixture of graphs, into the best number of clusters unless that is given."""
    is_network = algorithm.dataset.points is None
    return _with_advice((_of_network if is_network else _of_points)(algorithm, request))


def simplest_graph(
    dataset: Dataset, affinity: str, n_neighbors: int | None, normalized: bool = False
) -> Candidate:
    """Return the graph that a fit takes when it cannot mix graphs, as on hardware."""
    if dataset.points is not None:
        return points_for(dataset, affinity, n_neighbors, normalized).simplest()
    if not normalized:
        return as_given(dataset, dataset.weights, normalized).members[0]
    return Mainland.of(dataset, most=0).simplest()


def _may_mix(algorithm: Algorithm, request: Request) -> bool:
    """Say whether circuits are cheap enough for several graphs, and have a filter to mix."""
    has_filter = request.normalized and algorithm.window != FLAT and request.threshold is None
    return has_filter and not algorithm.is_costly


def _of_points(algorithm: Algorithm, request: Request) -> Selection:
    dataset, may_mix = algorithm.dataset, _may_mix(algorithm, request)
    points = points_for(dataset, request.affinity, request.n_neighbors, request.normalized)
    mixture = Mixture(algorithm, points.graphs() if may_mix else points.alone())
    trainable = points if may_mix and request.affinity == "auto" else None
    return _choose(mixture, request, partial(against_clouds, points=points), trainable)


def _of_network(algorithm: Algorithm, request: Request) -> Selection:
    dataset, k = algorithm.dataset, request.n_clusters
    if not request.normalized:
        graphs = as_given(dataset, dataset.weights, normalized=False)
        return _choose(Mixture(algorithm, graphs), request, against_networks)

    room = 0 if request.threshold else k or request.max_clusters
    mainland = Mainland.of(dataset, room, k or request.min_clusters, algorithm.guidance)
    may_mix = _may_mix(algorithm, request)
    graphs = mainland.graphs() if may_mix else Candidates([mainland.simplest()], False)
    mixture = Mixture(algorithm, graphs)
    if may_mix and _are_shapes(mixture, mainland, k):
        mixture = Mixture(algorithm, mainland.as_shapes())
    rest = replace(
        request,
        n_clusters=k and k - mainland.n_groups,
        min_clusters=max(request.min_clusters - mainland.n_groups, 1),
        max_clusters=request.max_clusters - mainland.n_groups,
    )
    return _with_groups(_choose(mixture, rest, against_networks), mainland)


def _are_shapes(mixture: Mixture, mainland: Mainland, k: int | None) -> bool:
    """Say whether a network is better left as it is: a lattice, a kernel, or separate pieces."""
    many = min(tuned.FIRST_RANGE, mainland.dataset.n_points // 2)
    if mainland.n_main > 1 and mainland.n_main + mainland.n_groups >= (k or many):
        return True
    if not (mainland.is_grid or mainland.has_even_degrees()):
        return False
    least_regularized = mixture.survey(mixture.graphs.members[-1])
    levels = least_regularized.read(tuned.FIRST_RANGE, needed=1).levels.values
    # On shapes a walk spreads slowly, so many levels lie close to the lowest, and rise by degrees.
    # Many clear communities give low levels too, but those are all about the same.
    first_step, rise = levels.take([1, tuned.FIRST_RANGE - 1], mode="clip") - levels[0]
    # So are those of many objects in a picture.
    return bool(rise < _SLOW_WALK and (mainland.is_grid or _GRADUAL_STEPS * first_step <= rise))


def _with_groups(selection: Selection, mainland: Mainland) -> Selection:
    """Make a cluster of each island that is a group."""
    if not (n_groups := mainland.n_groups):
        return selection
    old = selection.evidence
    clustering = selection.clustering.relabelled(mainland.with_groups(selection.clustering.labels))
    evidence = replace(
        old,
        reason=f"Separate groups that are clusters: {n_groups}. The rest: {old.reason}",
        trials=tuple(replace(each, n_clusters=each.n_clusters + n_groups) for each in old.trials),
        alternatives=tuple(k + n_groups for k in old.alternatives),
        partitions={k + n_groups: mainland.with_groups(each) for k, each in old.partitions.items()},
    )
    if selection.clustering.n_clusters == 1:
        evidence = Grade("clear").added_to(evidence)
    return replace(selection, clustering=clustering, evidence=evidence)


def _with_advice(selection: Selection) -> Selection:
    """If a partition was turned down as chance, say how to get it."""
    evidence = selection.evidence
    if evidence.alternatives or not evidence.partitions:
        return selection
    (closest,) = evidence.partitions
    advice = (
        f"The closest partition had {closest} clusters. Pass n_clusters={closest} to get it, or "
        f"min_clusters={selection.clustering.n_clusters + 1}."
    )
    return replace(selection, evidence=replace(evidence, reason=f"{evidence.reason} {advice}"))


def _choose(
    mixture: Mixture, request: Request, test: Test, trainable: Points | None = None
) -> Selection:
    algorithm = mixture.algorithm
    if algorithm.guidance and request.threshold is None:
        plain = Mixture(replace(algorithm, guidance=None), mixture.graphs)
        return _by_guidance(plain, algorithm.guidance, request, test, trainable)
    first = mixture.first
    if request.threshold is not None:
        clustering = algorithm.run([Term(first.probe, request.threshold)], None)
        return _counted(mixture, clustering, "the count below the given threshold")
    if request.n_clusters is not None:
        narrow = _may_mix(algorithm, request) and mixture.prefers_narrow(request.n_clusters)
        return _at(mixture, request.n_clusters, "The number of clusters was given.", test, narrow)
    dataset = algorithm.dataset
    most = min(dataset.n_points, len(dataset.groups) // 2, mixture.reach)
    least, most = request.min_clusters, max(min(most, request.max_clusters), request.min_clusters)
    if algorithm.runner.shots and not first.graph.regularization:
        return _by_zeros(mixture, least, request.max_clusters)
    return _by_score(mixture, least, most, request.max_clusters, test)


def _by_guidance(
    plain: Mixture, guidance: Guidance, request: Request, test: Test, trainable: Points | None
) -> Selection:
    """Cluster under guidance. Without k, the clusters that it leaves out are found without it."""
    dataset, k = plain.algorithm.dataset, request.n_clusters
    reason = "The number of clusters was given."
    guidance.require_room(dataset, k or min(max(guidance.n_classes, 1), request.max_clusters))
    if k is None:
        least = max(request.min_clusters, guidance.n_classes)
        found = _choose(plain, replace(request, min_clusters=least), test)
        further = _guided.further_clusters(guidance, found.clustering)
        wanted = max(
            guidance.n_classes + further * (found.evidence.beats_chance is not False), least
        )
        most = min(request.max_clusters, guidance.most_clusters(dataset))
        k = fewest_clusters(
            guidance, found.clustering.labels[guidance.places], min(wanted, most), most
        )
        reason = f"Known classes: {guidance.n_classes}. Further clusters: {k - guidance.n_classes}."
    guided = _guided.Guided.of(plain, guidance, k, trainable)
    narrow = _may_mix(plain.algorithm, request) and guided.mixture.prefers_narrow(k)
    selection = _at(guided.mixture, k, reason, None, narrow)
    slips = _guided.slips(guidance, selection.graphs, selection.clustering)
    doubts = (*selection.doubts, *[of_slips(len(slips))] * bool(len(slips)))
    return replace(
        selection, doubts=doubts, projection=guided.projection, slips=tuple(slips.tolist())
    )


def _by_zeros(mixture: Mixture, least: int, most: int) -> Selection:
    """With shots, count the eigenvalues that read 0."""
    probe, what = mixture.first.probe, "the count of eigenvalues that read 0"
    if probe.is_papers and (least, most) == (1, MAX_CLUSTERS):
        return _counted(mixture, mixture.algorithm.run([Term(probe)], None), what)
    zeros = sampled_cut(replace(probe, window=FLAT), None)
    k = min(max(zeros.n_clusters, least), most, mixture.algorithm.dataset.n_points)
    what = what if k == zeros.n_clusters else f"as near to {what} as the bounds allow"
    selection = _counted(mixture, mixture.solve(k)[0], what)
    return replace(selection, doubts=tuple(filter(None, [*selection.doubts, zeros.doubt])))


def _by_score(mixture: Mixture, least: int, most: int, bound: int, test: Test) -> Selection:
    """Try k from `least` to `most`. Only components are counted on, up to the user's `bound`."""
    first = mixture.first
    if bound == 1:
        return _at(mixture, 1, "The bounds leave room for only one cluster.", None)
    grade_of = cache(partial(test, mixture))

    def is_clear(partition: Partition) -> bool:
        return grade_of(partition).is_clear

    ranked, is_cut_short = scan(mixture, max(least, 2), most, is_clear)
    if not ranked:
        # No gap lies within reach, as when nearly every node stands alone.
        n_pieces = first.read(levels_for(tuned.FIRST_RANGE)).n_pieces
        _doubts.require_countable(n_pieces, bound)
        k = max(min(n_pieces, mixture.algorithm.dataset.n_points, bound), least)
        selection = _at(mixture, k, f"The graph has {counted(n_pieces, 'component')}.", None)
        _doubts.require_resolved(first, selection.clustering)
        return selection
    best, why = winner(ranked, is_clear), "that number scores best"
    grade = grade_of(best)
    others = other_scales(best, ranked) if grade.is_clear else []
    if grade.is_clear and (states := recurring_states(mixture, best, max(least, 2))):
        why = f"the rows keep returning to them, and each of {best.n_clusters} would be one stay"
        best, others = states, [best, *(each for each in others if each is not states)]
    if grade.strength != "none" or least > 1:
        reason = f"There are {best.n_clusters} clusters: {why}."
        selection = _selected(*mixture.solve(best.n_clusters), reason, grade, is_searched=True)
        turned_down = []
    else:
        reason = "There is one cluster: no partition is better than chance."
        selection, turned_down = _at(mixture, 1, reason, None), [best]
    evidence = replace(
        grade.added_to(selection.evidence),
        trials=tuple(map(_trial, [best, *(each for each in ranked if each is not best)])),
        criterion="surprise",
        alternatives=tuple(each.n_clusters for each in others),
        partitions={each.n_clusters: each.labels for each in others + turned_down},
    )
    doubts = selection.doubts
    if is_cut_short and most == mixture.reach < bound:
        doubts = (*doubts, _doubts.at_the_limit(mixture.algorithm.dataset.n_points, most))
    return replace(selection, evidence=evidence, doubts=doubts)


def _at(
    mixture: Mixture, k: int, reason: str, test: Test | None, narrow: bool = False
) -> Selection:
    """Cluster into k, and test the result if that is asked for and affordable."""
    clustering, partition = mixture.solve(k, narrow)
    # Surplus components have a warning of their own, and they are no matter of chance.
    is_open = 1 < k < mixture.algorithm.dataset.n_points and not clustering.doubts
    is_tested = is_open and not mixture.algorithm.is_costly
    grade = test(mixture, partition) if test and is_tested else None
    return _selected(clustering, partition, reason, grade)


def _selected(
    clustering: Clustering,
    partition: Partition,
    reason: str,
    grade: Grade | None,
    is_searched: bool = False,
) -> Selection:
    """Gather a result with its evidence and its warnings."""
    read = [each.latest for each in partition.surveys if len(each.latest.levels)]
    evidence = Evidence(reason, {each.graph.title: each.levels.values.copy() for each in read})
    if grade:
        tested = replace(evidence, trials=(_trial(partition),), criterion="surprise")
        evidence = grade.added_to(tested)
    doubts = _doubts.about(clustering, partition.surveys[0], grade, is_searched)
    return Selection([each.graph for each in partition.surveys], clustering, evidence, doubts)


def _counted(mixture: Mixture, clustering: Clustering, what: str) -> Selection:
    survey = mixture.first
    evidence = Evidence(f"The number of clusters is {what}.")
    return Selection([survey.graph], clustering, evidence, _doubts.about(clustering, survey))


def _trial(partition: Partition) -> Trial:
    sizes, title = partition.sizes, partition.surveys[0].graph.title
    balance = float(np.exp(np.log(sizes).mean()) / sizes.mean())
    ratio = math.exp(partition.gaps[0])
    return Trial(title, len(sizes), ratio, partition.cohesion, balance, partition.score)
