"""What the named operations share: settings held as hyperparameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, ClassVar, Self

import pennylane as qp
from pennylane.operation import Operation, Operator

from qspec.graph import EdgeLaplacian

Wires = Sequence[Hashable]


class Block(Operation):
    """An operation whose keyword settings rebuild it.

    If its Laplacian came from `Laplacian.from_edges`, the weights are its one parameter.
    """

    # PennyLane's gradient methods then decompose it, down to gates that they know.
    grad_method = None
    short_name: str
    data: tuple[Any, ...]
    resource_keys: ClassVar[set[str]] = {"num_wires", "settings"}

    def __init__(self, wires: Wires, **settings: Any) -> None:
        self._hyperparameters = settings
        laplacian = settings.get("laplacian")
        weights = [laplacian.weights] if isinstance(laplacian, EdgeLaplacian) else []
        super().__init__(*weights, wires=wires)

    def __init_subclass__(cls, **options: Any) -> None:
        """Make each block known to graph-based decomposition and to the noise transforms."""
        super().__init_subclass__(**options)

        def rebuilt(wires: Wires, settings: Any) -> Block:
            with qp.QueuingManager.stop_recording():
                return cls._rebuilt(wires, dict(settings))

        def resources(num_wires: int, settings: Any) -> dict[Any, int]:
            with qp.QueuingManager.stop_recording():
                gates = rebuilt(range(num_wires), settings).gates()
            return Counter(qp.resource_rep(type(gate), **gate.resource_params) for gate in gates)

        @qp.register_resources(resources)
        def next_level(*_: Any, wires: Wires, **settings: Any) -> None:
            rebuilt(wires, settings).decomposition()

        if not qp.decomposition.has_decomp(cls):
            qp.add_decomps(cls, next_level)
        # qp.add_noise and qp.noise.insert look inside an operation only if its name is found
        # there, and would leave any other block noiseless without a word.
        if not cls.has_matrix and not hasattr(qp.templates, cls.__name__):
            setattr(qp.templates, cls.__name__, cls)

    @property
    def resource_params(self) -> dict[str, Any]:
        return {"num_wires": len(self.wires), "settings": tuple(self.hyperparameters.items())}

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (1,) * len(self.data)

    @property
    def hyperparameters(self) -> dict[str, Any]:
        """The settings. The Laplacian follows the parameter, which PennyLane replaces at will."""
        settings = self._hyperparameters
        if self.data and settings["laplacian"].weights is not self.data[0]:
            laplacian = EdgeLaplacian(settings["laplacian"].edge_list, self.data[0])
            self._hyperparameters = {**settings, "laplacian": laplacian}
        return self._hyperparameters

    def _flatten(self) -> tuple[tuple[Any, ...], Hashable]:
        settings = dict(self._hyperparameters)
        if self.data:
            settings["laplacian"] = settings["laplacian"].edge_list
        return self.data, (self.wires, tuple(settings.items()))

    @classmethod
    def _unflatten(cls, data: Iterable[Any], metadata: Any) -> Self:
        wires, settings = metadata[0], dict(metadata[1])
        for weights in data:
            settings["laplacian"] = EdgeLaplacian(settings["laplacian"], weights)
        return cls._rebuilt(wires, settings)

    @classmethod
    def _rebuilt(cls, wires: Wires, settings: dict[str, Any]) -> Self:
        """Build a block from settings that were checked, and that no circuit may now change."""
        block = cls.__new__(cls)
        Block.__init__(block, wires, **settings)
        return block

    def gates(self) -> list[Operator]:
        """Return the next level of the circuit."""
        raise NotImplementedError

    def decomposition(self) -> list[Operator]:
        with qp.QueuingManager.stop_recording():
            gates = self.gates()
        if qp.QueuingManager.recording():
            return [qp.apply(gate) for gate in gates]
        return gates

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.short_name)


def split_wires(wires: Wires, *widths: int) -> list[tuple[Hashable, ...]]:
    """Return consecutive registers of the given widths, and then the rest."""
    labels, edges = tuple(wires), [0, *accumulate(widths), len(wires)]
    return [labels[start:stop] for start, stop in pairwise(edges)]


def require_wires(wires: Wires, least: int, purpose: str) -> None:
    """Refuse too few wires for the registers that an operation needs."""
    if len(wires) < least:
        raise ValueError(f"Pass at least {least} wires, for {purpose}; got {len(wires)}.")
