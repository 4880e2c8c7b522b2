"""One-hot circuits on a device with gates: their wires, their gates and their readings."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec._arrays import Floats
from qspec.backends._layouts import Layout, earlier_layouts, new_layout
from qspec.backends.compiler import Route, lower_one_hot
from qspec.backends.providers import Adapter, Calibration, JobQueue
from qspec.circuits import OneHotCircuit, OneHotEvolution, to_operators


@contextmanager
def wired_for(
    adapter: Adapter,
    circuits: Sequence[OneHotCircuit],
    shots: int | None,
    compiled: bool,
    queue: JobQueue | None = None,
) -> Iterator[list[QuantumScript]]:
    """Yield the circuits of one graph in gates, while the device is held to their layout.

    Each has an RY on every wire, an RZ on those that are turned, the evolution, and an RY on every
    wire that turns X into Z. It measures the wires in the order of the nodes that end on them.

    Raises:
        DeviceError: The machine has no room, or the circuits would be sent to a dead part of it.
    """
    block, queue = circuits[0].evolution, queue or JobQueue()
    with qp.QueuingManager.stop_recording():
        # A device that refuses the width or the shots does so before the work of routing.
        first_wires = list(adapter.fit(QuantumScript([], [qp.probs(block.wires)], shots)).wires)
    direct = Route.direct(block.terms.ends) if compiled else None
    if direct is None or (calibration := adapter.calibration()) is None:
        yield _wired(circuits, shots, direct, first_wires)
        return
    if block.terms not in queue.layouts:
        (unrouted,) = _wired(circuits[:1], shots, direct, first_wires)
        queue.layouts[block.terms] = _layout(adapter, calibration, circuits, unrouted, queue)
    layout = queue.layouts[block.terms]
    with layout.held(adapter) as wires:
        tapes = _wired(circuits, shots, layout.route, wires)
        dead = adapter.keeps_place and calibration.dead_among(layout.parts)
        if dead and not all(queue.paid_for(adapter, tapes)):
            raise DeviceError(
                f"The results so far were measured on a layout with {dead}, which is now dead, so "
                "no more circuits were sent. Fit again when the machine has been recalibrated, or "
                "pay for all results again on a new layout, with a new folder as the cache."
            )
        yield tapes


def _layout(
    adapter: Adapter,
    calibration: Calibration,
    circuits: Sequence[OneHotCircuit],
    unrouted: QuantumScript,
    queue: JobQueue,
) -> Layout:
    """Return the layout on which some of a fit's first circuits are paid for, or else a new one."""
    (store, key), shots = queue.store_for(adapter, unrouted), unrouted.shots.total_shots

    def is_paid_for(layout: Layout) -> bool:
        with layout.held(adapter) as wires:
            return any(queue.paid_for(adapter, _wired(circuits, shots, layout.route, wires)))

    block = circuits[0].evolution
    earlier = earlier_layouts(store.layouts(key), adapter, calibration, block)
    kept = None if store.is_empty else next(filter(is_paid_for, earlier), None)
    layout = kept or new_layout(calibration, block)
    store.keep_layout(key, layout.record())
    return layout


def _wired(
    circuits: Sequence[OneHotCircuit],
    shots: int | None,
    route: Route | None,
    wires: list[Hashable],
) -> list[QuantumScript]:
    """Return the circuits in hardware's gates along a route, or without one in PennyLane's."""

    # A fit has hundreds of circuits of thousands of gates, so those of one power share theirs.
    @cache
    def evolve(evolution: OneHotEvolution) -> tuple[list[Operator], list[Hashable]]:
        if route is not None:
            gates, ends = lower_one_hot(evolution, route, wires)
            operations = to_operators(gates)
        else:
            operations, ends = evolution.map_wires(dict(enumerate(wires))).gates(), wires
        return [*operations, *(turn(-np.pi / 2, wire) for wire in ends)], ends

    def wired(circuit: OneHotCircuit) -> QuantumScript:
        turns = [turn(circuit.tilts.get(node, 0.0), wire) for node, wire in enumerate(wires)]
        turns += [qp.RZ(circuit.azimuth, wires[node]) for node in circuit.tilts]
        operations, ends = evolve(circuit.evolution)
        measurement = qp.counts(wires=ends) if shots else qp.probs(wires=ends)
        tape = QuantumScript([*turns, *operations], [measurement], shots)
        tape.wires = qp.wires.Wires(wires)  # which it would otherwise gather gate by gate
        return tape

    turn = cache(qp.RY)
    with qp.QueuingManager.stop_recording():
        return list(map(wired, circuits))


def x_means(result: Any) -> Floats:
    """Return the mean of X for each node, from the counts or probabilities of a wired circuit."""
    if isinstance(result, Mapping):
        bits = np.frombuffer("".join(result).encode(), np.uint8).reshape(len(result), -1)
        return 1 - 2 * np.average(bits == ord("1"), axis=0, weights=list(result.values()))
    nodes = range(len(result).bit_length() - 1)
    return np.array([1 - 2 * np.reshape(result, (2**node, 2, -1))[:, 1].sum() for node in nodes])
