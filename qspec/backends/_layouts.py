"""Where a fit puts its graph on a machine: in a new place, or where an earlier fit had it."""

from __future__ import annotations

from ast import literal_eval
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import networkx as nx

from qspec._progress import stage
from qspec.backends.compiler import Move, Route, find_route, former_route
from qspec.backends.providers import Adapter, Calibration
from qspec.circuits import EdgeTerms, OneHotEvolution


@dataclass(frozen=True)
class Layout:
    """A route on a machine's qubits.

    Attributes:
        is_former: Whether it is that of a release that kept no layout in the cache.
    """

    route: Route
    is_former: bool = False

    @property
    def parts(self) -> list[tuple[Hashable, ...]]:
        """Its qubits, and its pairs of them."""
        return [*zip(self.route.qubits or ()), *self.route.links()]

    def held(self, adapter: Adapter) -> AbstractContextManager[list[Hashable]]:
        """Return a context that holds a device to the layout, and gives each node's wire."""
        place = adapter.formerly_placed if self.is_former else adapter.placed
        return place(self.route.qubits or ())

    def record(self) -> dict[str, Any]:
        """Return the layout as the cache keeps it."""
        route = self.route
        return {
            "qubits": list(map(repr, route.qubits or ())),
            "moves": [[*nodes, edge, swaps] for nodes, edge, swaps in route.moves],
            "partial_swaps": route.partial_swaps,
            "former": self.is_former,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Layout:
        moves = tuple(Move((a, b), edge, swaps) for a, b, edge, swaps in record["moves"])
        qubits = tuple(map(literal_eval, record["qubits"]))
        return cls(Route(moves, qubits, record["partial_swaps"]), record["former"])


def new_layout(calibration: Calibration, block: OneHotEvolution) -> Layout:
    """Return the layout that loses least on the machine as it is."""
    return Layout(_best_route(calibration, block.terms, len(block.wires)))


def earlier_layouts(
    records: Iterable[dict[str, Any]],
    adapter: Adapter,
    calibration: Calibration,
    block: OneHotEvolution,
) -> Iterator[Layout]:
    """Yield the layouts that were kept, and then the one that a release which kept none chose."""
    for record in records:
        with suppress(ValueError, SyntaxError):  # its wires are objects that no text spells
            yield Layout.from_record(record)
    chip = nx.Graph(adapter.former_links(calibration))
    with stage("routing"):
        route = former_route(block.terms.ends, len(block.wires), chip)
    if route is not None:
        yield Layout(route, is_former=True)


# A dry run and its fit ask for the same route.
@lru_cache(maxsize=1)
def _best_route(calibration: Calibration, terms: EdgeTerms, n_nodes: int) -> Route:
    chip = calibration.graph()
    is_even = all(
        len(set(parts.values())) == 1 for parts in (calibration.qubits, calibration.links)
    )
    if is_even and nx.density(chip) == 1 and len(chip) >= n_nodes:
        return Route.direct(terms.ends, tuple(chip)[:n_nodes])
    with stage("routing"):
        return find_route(terms.ends, n_nodes, chip)
