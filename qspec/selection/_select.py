"""Choosing the graph and the number of clusters, from circuit results alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qspec._algorithm import Algorithm, Clustering
from qspec._limits import MAX_CLUSTERS
from qspec.selection._candidates import Candidate
from qspec.selection._evidence import Evidence, Trial
from qspec.selection._scores import CLEAR_GAP
from qspec.selection._survey import Split, Survey
from qspec.spectrum import sampled_cut

# On more points than this, a decisive gap ends the search, and fewer steps are read at first.
_MANY_POINTS = 5000
_FEW_STEPS, _USUAL_STEPS, _MOST_STEPS = 16, 64, 256
# A step above this lies inside the clusters: it is a mode of a few neighbourhoods.
_INNER_STEP = 2.0**-9
# In an even cloud of N points, step k lies above this many times k / N. Necks push it lower.
_SLOW = 0.035
# Arbitrary pieces of a cluster stay below these values of ⟨M⟩, and groups of clusters pass them.
_TOUCHING_GROUPS, _SEPARATE_GROUPS = 0.89, 0.98
# Fewer rows than this are strays, and no evidence of a second cluster.
_FEWEST_ROWS = 3
# The pieces of a square or a ball, whose symmetry opens gaps, stay below this cohesion.
_LEAST_COHESION = 0.8
_MOST_TRIALS = 8


@dataclass(frozen=True)
class Selection:
    """The chosen graph, its clustering, and the grounds for the choice."""

    graph: Candidate
    clustering: Clustering
    evidence: Evidence


@dataclass(frozen=True)
class _Option:
    """A graph and a number of clusters, with a score that its trial can only lower."""

    survey: Survey
    n_clusters: int
    promise: float

    @property
    def gap(self) -> float:
        return self.survey.steps.gap(self.n_clusters)

    @property
    def decisive(self) -> bool:
        return self.survey.steps.is_decisive(self.n_clusters)


def select(
    algorithm: Algorithm,
    graphs: Sequence[Candidate],
    n_clusters: int | None,
    threshold: float | None,
) -> Selection:
    """Cluster the best of the graphs, into the best number of clusters unless that is given."""
    first, others = _contenders(algorithm, graphs, compare=threshold is None)
    if threshold is not None:
        clustering = algorithm.run(first.probe, None, threshold)
        reason = "The number of clusters is the count below the given threshold."
        return Selection(first.candidate, clustering, Evidence(reason))
    if n_clusters is None and algorithm.runner.shots:
        if not algorithm.counts_by_sampling:
            n_clusters = sampled_cut(first.probe, None).n_clusters
        clustering = algorithm.run(first.probe, n_clusters, None)
        reason = "With shots, the number of clusters is the count of eigenvalues that read 0."
        return Selection(first.candidate, clustering, Evidence(reason))

    if n_clusters is None:
        return _find_clusters(algorithm, first, others)
    if not others or n_clusters in (1, algorithm.dataset.n_points):
        return _conclude(first, n_clusters, "The number of clusters was given.", [first])
    return _choose_graph(algorithm, first, others, n_clusters)


def _contenders(
    algorithm: Algorithm, graphs: Sequence[Candidate], compare: bool
) -> tuple[Survey, Sequence[Candidate]]:
    """Return the graph to start with, and its rivals if the circuits can tell them apart."""
    if compare and len(graphs) > 1 and not algorithm.runner.shots:
        first = Survey(algorithm, graphs[1])
        if not first.is_coarse:
            return first, graphs[2:]
    return Survey(algorithm, graphs[0]), []


def _choose_graph(
    algorithm: Algorithm, first: Survey, others: Sequence[Candidate], n_clusters: int
) -> Selection:
    """Take the graph with the widest gap at k, discounted if it spends clusters on strays."""
    if _is_large(algorithm) and first.read(n_clusters + 1).is_decisive(n_clusters):
        reason = f"The first graph separates the given {n_clusters} clusters beyond doubt."
        return _conclude(first, n_clusters, reason, [first])
    surveys = [first, *(Survey(algorithm, graph) for graph in others)]
    gaps = {survey: survey.read(n_clusters + 1).gap(n_clusters) for survey in surveys}
    options = [
        _Option(survey, n_clusters, gap)
        for survey, gap in gaps.items()
        if gap > CLEAR_GAP or not survey.candidate.suspect
    ]

    def score(option: _Option) -> float:
        return option.promise * option.survey.split(n_clusters).balance

    scores = _try(options, score)
    best = next(iter(scores))
    reason = f"Of the graphs surveyed, {best.survey.candidate.name!r} shows the given "
    reason += f"{n_clusters} clusters best."
    return _conclude(best.survey, n_clusters, reason, surveys, scores)


def _find_clusters(algorithm: Algorithm, first: Survey, others: Sequence[Candidate]) -> Selection:
    """Take the most prominent gap of any graph, unless one blob could show them all."""
    n_points = algorithm.dataset.n_points
    most = min(n_points, len(algorithm.dataset.groups) // 2)
    large = _is_large(algorithm)
    window = _read_far_enough(first, most, large)
    if first.steps.n_zeros > most:
        return _take_components(first, n_points)

    surveys, options = [first], _options(first, most)
    if large and _is_settled(options):
        others = []
    for graph in sorted(others, key=lambda each: each.fragile):
        if graph.fragile and not graph.smooth and (large or any(each.decisive for each in options)):
            break
        surveys.append(survey := Survey(algorithm, graph))
        survey.read(_FEW_STEPS if graph.fragile else window)
        options += _options(survey, most)
    judge = next((survey for survey in surveys if survey.candidate.smooth), first)
    if _is_one_blob(options, judge):
        reason = "There is one cluster: no gap between the steps is wider than one blob can show."
        return _conclude(first, 1, reason, surveys)
    if not options:
        return _take_components(judge, n_points)

    scores = _try(options, _score)
    best = next(iter(scores))
    reason = (
        f"There are {best.n_clusters} clusters: the most prominent gap comes after that many "
        f"steps of the graph {best.survey.candidate.name!r}."
    )
    return _conclude(best.survey, best.n_clusters, reason, surveys, scores)


def _take_components(survey: Survey, n_points: int) -> Selection:
    """Take the steps that read 0 for the clusters, where no gap above them can be weighed."""
    zeros = min(survey.steps.n_zeros, n_points)
    reason = f"The graph falls into {zeros} components, and they are the clusters."
    selection = _conclude(survey, zeros, reason, [survey])
    # True components are perfect clusters, and a blur of low eigenvalues is not.
    if survey.is_coarse and selection.clustering.objective.value < _SEPARATE_GROUPS:
        raise ValueError(
            f"With {survey.probe.precisions[-1]} phase qubits, {zeros} eigenvalues blur into the "
            "reading 0, so the number of clusters cannot be found. Pass n_clusters, or more "
            "phase_qubits."
        )
    return selection


def _read_far_enough(survey: Survey, most: int, sparing: bool) -> int:
    """Read more steps while the last of them may still lie between clusters; return how many."""
    window = _FEW_STEPS if sparing else _USUAL_STEPS
    while (steps := survey.read(window)).n_zeros == window or window <= most:
        if steps.n_zeros > MAX_CLUSTERS:
            raise ValueError(
                f"More than {MAX_CLUSTERS:,} eigenvalues read 0, as connected components do, and "
                "that is the limit on clusters. Pass n_clusters, or join the graph up with more "
                "edges."
            )
        if steps.n_zeros < window - 1 and not _may_hide_clusters(survey, window):
            break
        window = min(max(2 * window, _USUAL_STEPS), MAX_CLUSTERS + 2)
    return window


def _may_hide_clusters(survey: Survey, window: int) -> bool:
    """Whether the partition at the top of the window looks like groups of clusters."""
    steps = survey.steps
    divided = any(steps.is_decisive(k) for k in range(2, window))
    last = steps.phases[window - 1]
    slow = window <= _USUAL_STEPS and last * survey.probe.laplacian.n_nodes < _SLOW * window

    def top() -> float:
        return survey.split(max(range(window - 4, window), key=steps.gap)).objective

    if window < _USUAL_STEPS and not divided:
        return slow or survey.is_coarse or top() > _TOUCHING_GROUPS
    if window >= _MOST_STEPS or survey.is_coarse or last > _INNER_STEP:
        return False
    return (slow or divided) and top() > (_TOUCHING_GROUPS if slow else _SEPARATE_GROUPS)


def _options(survey: Survey, most: int) -> list[_Option]:
    steps, graph = survey.steps, survey.candidate
    least_gap = CLEAR_GAP if graph.fragile or graph.suspect else 0
    return [
        _Option(survey, k, steps.prominence(k))
        for k in range(2, min(most + 1, len(steps.phases), MAX_CLUSTERS + 1))
        if steps.gap(k) > least_gap and not steps.is_chance_neck(k)
    ]


def _score(option: _Option) -> float:
    # Bending modes open gaps too, but the pieces that they cut off are far from separate.
    split = option.survey.split(option.n_clusters)
    return option.promise * split.cohesion**4 * split.balance


def _is_settled(options: Sequence[_Option]) -> bool:
    """Whether a decisive gap wins on one graph, so that the others can be spared."""
    return any(option.decisive for option in options) and next(iter(_try(options, _score))).decisive


def _is_one_blob(options: Sequence[_Option], judge: Survey) -> bool:
    """Whether no graph has a decisive gap, and the smoothest has no significant one."""
    if judge.steps.n_zeros > 1:
        return False
    for option in options:
        if option.decisive and option.survey.split(option.n_clusters).smallest >= _FEWEST_ROWS:
            return False
    gaps = [
        (judge.steps.significance(each.n_clusters), each.n_clusters)
        for each in options
        if each.survey is judge
    ]
    for significance, n_clusters in sorted(gaps, reverse=True)[: _MOST_TRIALS // 2]:
        if significance > 1 and significance * _credibility(judge.split(n_clusters)) > 1:
            return False
    return True


def _credibility(split: Split) -> float:
    # A blob's own gaps come from its symmetry, which gives leaky pieces, or from its tails,
    # which give small ones.
    if split.cohesion < _LEAST_COHESION or split.smallest < _FEWEST_ROWS:
        return 0
    return split.cohesion * min(2 * split.balance, 1)


def _try(options: Sequence[_Option], score: Callable[[_Option], float]) -> dict[_Option, float]:
    """Score the options that can still win, and return them best first."""
    scores: dict[_Option, float] = {}
    for option in sorted(options, key=lambda each: (-each.promise, -each.gap))[:_MOST_TRIALS]:
        if not scores or option.promise > max(scores.values()):
            scores[option] = score(option)
    return dict(sorted(scores.items(), key=lambda item: -item[1]))


def _is_large(algorithm: Algorithm) -> bool:
    return algorithm.dataset.n_points > _MANY_POINTS


def _conclude(
    chosen: Survey,
    n_clusters: int,
    reason: str,
    surveys: Sequence[Survey],
    scores: dict[_Option, float] | None = None,
) -> Selection:
    steps = {each.candidate.name: each.steps.phases for each in surveys if len(each.steps.phases)}
    trials = tuple(_trial(option, score) for option, score in (scores or {}).items())
    return Selection(chosen.candidate, chosen.solve(n_clusters), Evidence(reason, steps, trials))


def _trial(option: _Option, score: float) -> Trial:
    name, split = option.survey.candidate.name, option.survey.split(option.n_clusters)
    ratio = math.exp(option.gap)
    return Trial(name, option.n_clusters, ratio, split.cohesion, split.balance, score)
