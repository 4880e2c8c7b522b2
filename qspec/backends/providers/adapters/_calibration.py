"""What a provider states of each qubit and link of a machine, in one form for all providers."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeGuard, TypeVar

import networkx as nx
import numpy as np

Link = tuple[Hashable, Hashable]

# With this error, a two-qubit gate loses a third of the signal, and a pulse or a readout half.
_DEAD_ERROR = 0.25
# A qubit that forgets its state sooner than this cannot wait for even a few gates.
_DEAD_SECONDS = 1e-6


class Qubit(NamedTuple):
    """One qubit. An error is an average infidelity, and a time is in seconds.

    The defaults stand for what a provider does not state: no error, and a chip's usual speed.

    Attributes:
        readout_error: The mean of the chances that 0 is read as 1, and 1 as 0.
        readout_bias: The second of those chances less the first.
        error: That of one pulse, such as √X.
        seconds: The length of that pulse.
    """

    readout_error: float = 0.0
    readout_bias: float = 0.0
    t1: float = math.inf
    t2: float = math.inf
    error: float = 0.0
    seconds: float = 40e-9

    @property
    def is_dead(self) -> bool:
        worst = max(self.readout_error, self.error)
        return worst >= _DEAD_ERROR or min(self.t1, self.t2) < _DEAD_SECONDS


class Coupler(NamedTuple):
    """The two-qubit gate of one link."""

    error: float = 0.0
    seconds: float = 100e-9

    @property
    def is_dead(self) -> bool:
        return self.error >= _DEAD_ERROR


Part = TypeVar("Part", Qubit, Coupler)
Stated = Mapping[str, float | None]


@dataclass(frozen=True)
class Calibration:
    """A machine's qubits, and the links between them. Each link stands once, in either order."""

    qubits: Mapping[Hashable, Qubit]
    links: Mapping[Link, Coupler]

    def __hash__(self) -> int:
        return hash((frozenset(self.qubits.items()), frozenset(self.links.items())))

    @classmethod
    def of(
        cls,
        pairs: Iterable[Link],
        qubits: Mapping[Hashable, Stated] | None = None,
        links: Mapping[Link, Stated] | None = None,
    ) -> Calibration:
        """Join the pairs that have a gate with the figures that are stated for some of the parts.

        A figure that is missing or None is taken to be the median of the working parts.
        """
        qubits, links = qubits or {}, links or {}
        once: dict[frozenset[Hashable], Link] = {}
        for pair in pairs:
            first, second = (q.item() if isinstance(q, np.generic) else q for q in pair)
            once.setdefault(frozenset((first, second)), (first, second))
        linked = (qubit for pair in once.values() for qubit in pair)
        return cls(
            _completed(Qubit, {qubit: qubits.get(qubit, {}) for qubit in linked}),
            _completed(Coupler, {p: links.get(p) or links.get(p[::-1], {}) for p in once.values()}),
        )

    @property
    def working_links(self) -> list[Link]:
        """The links that are not dead, and have no dead qubit."""
        return [pair for pair in self.links if not self.dead_among([pair])]

    def dead_among(self, parts: Iterable[Sequence[Hashable]]) -> str:
        """Name the first dead or unknown one of some qubits and pairs; empty if all work."""
        for part in parts:
            for qubit in part:
                if qubit not in self.qubits or self.qubits[qubit].is_dead:
                    return f"the qubit {qubit!r}"
            if len(part) == 2 and ((link := self.link(*part)) is None or link.is_dead):
                return f"the link between the qubits {part[0]!r} and {part[1]!r}"
        return ""

    def link(self, first: Hashable, second: Hashable) -> Coupler | None:
        """Return the link between two qubits, if they have one."""
        return self.links.get((first, second)) or self.links.get((second, first))

    def graph(self) -> nx.Graph:
        """Return the working parts, with their figures as attributes."""
        chip = nx.Graph((*pair, self.links[pair]._asdict()) for pair in self.working_links)
        nx.set_node_attributes(chip, {qubit: self.qubits[qubit]._asdict() for qubit in chip})
        return chip


def _completed(kind: type[Part], stated: Mapping[Hashable, Stated]) -> dict:
    known = {
        name: {key: float(value) for key, value in figures.items() if _is_figure(value)}
        for name, figures in stated.items()
    }
    working = [figures for figures in known.values() if not kind(**figures).is_dead]
    columns = {key: [each[key] for each in working if key in each] for key in kind._fields}
    medians = {key: median(column) for key, column in columns.items() if column}
    return {name: kind(**medians | figures) for name, figures in known.items()}


def _is_figure(value: float | None) -> TypeGuard[float]:
    return value is not None and not math.isnan(value)
