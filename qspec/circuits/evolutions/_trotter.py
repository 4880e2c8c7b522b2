"""The paper's sparse Hamiltonian simulation: a product formula over the colours of the edges."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, permutations
from math import pi
from typing import NamedTuple

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec._checks import refusal, whole_number
from qspec.circuits.evolutions._colouring import Colouring, Matching, colourings
from qspec.circuits.evolutions._exponentials import Schedule, evolve, without_cancelling_swaps
from qspec.circuits.evolutions._synthesis import Gate, count_cnots, to_operators
from qspec.circuits.evolutions._trainable import Terms, shift_node, shift_pair
from qspec.graph import PADDING_EIGENVALUE, EdgeLaplacian, EdgeList, Laplacian

# Every order of the colours is tried with up to this many qubits and colours.
_MAX_REORDERED = 4


class Segment(NamedTuple):
    """Gates applied `repeats` times over. Wire 0 is the control and 1 to n are the register."""

    gates: tuple[Gate, ...]
    repeats: int


@dataclass(frozen=True)
class TrotterEvolution:
    """e^{2πiL} from the edge list, in CNOTs and one-qubit gates, with nothing diagonalised.

    The edges of the Laplacian L are coloured so that no two of one colour share a node. A
    Trotter-Suzuki formula then evolves under one colour after another. Each colour fixes every
    vector that is constant on components, so the error never touches the eigenvalue 0. A colour
    that commutes with all the others is applied once for the whole time; if all do, it is exact.

    In the normalised form the fixed vectors are the components' square-rooted degrees, which takes
    up to twice the gates, and the regularisation is one more colour, a diagonal.

    With `Laplacian.from_edges`, each edge has a controlled phase gate of its own, so that
    parameter-shift can differentiate it. The colours then do not depend on the weights.

    Attributes:
        order: The formula's accuracy: 1, or an even number. Order 2 takes about twice the gates of
            order 1, and each further even order five times more.
        steps: Repetitions of the formula in one e^{2πiL}. With m of them, the error falls as
            1/m to the power `order`.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> from qspec.circuits import TrotterEvolution
        >>> pairs = np.kron(np.eye(2), np.ones((2, 2)))
        >>> trotter = TrotterEvolution(order=2)
        >>> model = QuantumSpectralClustering(2, affinity="precomputed", evolution=trotter)
        >>> model.fit_predict(pairs).tolist()
        [0, 0, 1, 1]
    """

    order: int = 1
    steps: int = 1

    def __post_init__(self) -> None:
        if whole_number("order", self.order) > 1 and self.order % 2:
            raise refusal("order", "1 or an even number", self.order)
        whole_number("steps", self.steps)

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Sequence[Hashable]
    ) -> list[Operator]:
        """Return gates for (e^{2πiL})^power on the padded L, applied when `control` is 1.

        Args:
            laplacian: The graph.
            power: How many times the evolution is applied.
            control: The control wire.
            wires: The register that names a node, most significant bit first.
        """
        whole_number("power", power)
        labels: dict[Hashable, Hashable] = dict(enumerate([control, *wires]))
        if len(set(labels.values())) != len(labels) or len(wires) != laplacian.n_qubits:
            raise ValueError(
                f"{laplacian.n_nodes} nodes need {laplacian.n_qubits} distinct wires beside the "
                f"control; got control {control!r} and wires {list(wires)}."
            )
        if isinstance(laplacian, EdgeLaplacian):
            return _edge_by_edge(self, laplacian, power, control, wires)
        placed: list[Gate] = []
        for gates, repeats in trotter_segments(self, laplacian, power):
            placed += repeats * [
                Gate(name, tuple(labels[wire] for wire in on), angle) for name, on, angle in gates
            ]
        return to_operators(placed)


def trotter_segments(
    evolution: TrotterEvolution, laplacian: Laplacian, power: int
) -> list[Segment]:
    """Return a controlled power with its repetitions not written out."""
    parts = _parts(evolution, _best_colouring(laplacian), power)
    (whole, _), *stepped = parts
    parts[0] = without_cancelling_swaps(whole), 1
    # The padding's phase shares a diagonal with the first step, if there is one.
    padded = int(bool(stepped))
    return [
        Segment(
            evolve(laplacian, schedule, _padding_phase(laplacian, power) * (at == padded)), times
        )
        for at, (schedule, times) in enumerate(parts)
        if (schedule and times) or not stepped
    ]


def _parts(
    evolution: TrotterEvolution, colouring: Colouring, power: int
) -> list[tuple[Schedule, int]]:
    """Return schedules, each with its repeats: the commuting colours, then any Trotter steps."""
    whole = _each(colouring.commuting, power)
    step = tuple(
        (colouring.stepped[colour], share / evolution.steps)
        for colour, share in product_formula(evolution.order, len(colouring.stepped))
    )
    repeats = power * evolution.steps - 1
    if not step:
        return [(whole, 1)]
    head, body, tail = step, step, step[:0]
    if evolution.order > 1 and repeats:
        # A symmetric step ends on the colour that the next begins with, so the two are joined.
        head, body, tail = step[:-1], ((step[0][0], 2 * step[0][1]), *step[1:-1]), step[-1:]
    return [(whole, 1), (head, 1), (body, repeats), (tail, 1)]


def _edge_by_edge(
    evolution: TrotterEvolution,
    laplacian: EdgeLaplacian,
    power: int,
    control: Hashable,
    wires: Sequence[Hashable],
) -> list[Operator]:
    """Return a controlled power whose angles are functions of the edge weights."""
    terms, form = Terms.of(laplacian), laplacian.edge_list
    places = {(first, second): at for at, (first, second) in enumerate(terms.pairs.tolist())}

    def exponential(colour: Matching, time: float) -> list[Operator]:
        nodes = np.flatnonzero(colour.diagonal).tolist()
        gates = [shift_node(at, 2 * pi * time * terms.diagonal[at], control, wires) for at in nodes]
        for pair in map(tuple, colour.ends.tolist()):
            at = places[pair]
            angle = None if terms.angles is None else terms.angles[at]
            gates += shift_pair(pair, 2 * pi * time * terms.values[at], control, wires, angle)
        return gates

    with qp.QueuingManager.stop_recording():
        phase = _padding_phase(laplacian, power)
        spare = range(form.n_nodes, 2**laplacian.n_qubits) if phase else ()
        gates = [shift_node(state, phase, control, wires) for state in spare]
        for schedule, times in _parts(evolution, _generic_colouring(form), power):
            gates += times * [gate for factor in schedule for gate in exponential(*factor)]
    return [qp.apply(gate) for gate in gates] if qp.QueuingManager.recording() else gates


@lru_cache(maxsize=4)
def _generic_colouring(form: EdgeList) -> Colouring:
    """Return the colouring for weights without a pattern, which serves for all others too."""
    weights = np.random.default_rng(0).uniform(0.5, 1, len(form.edges))
    colouring = _best_colouring(EdgeLaplacian(form, weights))
    if not form.normalized or form.regularization:
        return colouring
    # A node whose weights all vanish gains a diagonal entry, which commutes with every colour.
    edgeless = np.zeros((0, 2), dtype=np.int64), np.zeros(0), np.zeros(0)
    commuting = [colour for colour in colouring.commuting if len(colour.ends)]
    return Colouring((*commuting, Matching(*edgeless, np.ones(form.n_nodes))), colouring.stepped)


def product_formula(order: int, n_colours: int) -> list[tuple[int, float]]:
    """Return one Trotter-Suzuki step as pairs of a colour and its share of the step's time."""
    forward = [(colour, 1.0) for colour in range(n_colours)]
    if order == 1:
        return forward
    if order == 2:
        factors = [(colour, 0.5) for colour, _ in forward + forward[::-1]]
    else:
        outer = 1 / (4 - 4 ** (1 / (order - 1)))
        lower = product_formula(order - 2, n_colours)
        factors = [
            (colour, scale * share)
            for scale in (outer, outer, 1 - 4 * outer, outer, outer)
            for colour, share in lower
        ]
    return [
        (colour, sum(share for _, share in run))
        for colour, run in groupby(factors, key=lambda factor: factor[0])
    ]


@lru_cache(maxsize=4)
def _best_colouring(laplacian: Laplacian) -> Colouring:
    """Prefer a colouring that is exact, then the one with the fewest CNOTs in a step."""

    def cost(colouring: Colouring) -> tuple[bool, int]:
        colours = colouring.commuting + colouring.stepped
        return bool(colouring.stepped), count_cnots(evolve(laplacian, _each(colours, 1), padding))

    padding = _padding_phase(laplacian, 1)
    candidates = colourings(laplacian)
    # The order decides which colours share a diagonal, and that matters in a small graph.
    if laplacian.n_qubits <= _MAX_REORDERED:
        candidates = [
            Colouring(commuting, stepped)
            for each in candidates
            for commuting in _orders(each.commuting)
            for stepped in _orders(each.stepped)
        ]
    return min(candidates, key=cost)


def _orders(colours: tuple[Matching, ...]) -> Iterable[tuple[Matching, ...]]:
    return permutations(colours) if len(colours) <= _MAX_REORDERED else [colours]


def _each(colours: Iterable[Matching], time: int) -> Schedule:
    return tuple((matching, float(time)) for matching in colours)


def _padding_phase(laplacian: Laplacian, power: int) -> float:
    return 2 * pi * (power * PADDING_EIGENVALUE % 1) if laplacian.n_padding else 0.0
