"""How a block or a measurement learns the window and the scale of its phase register.

Only `PhaseEstimation` has to be told them. The others look for it in the circuit that is being
recorded. With another window or scale they would mark other readings without a sign of it, so
every doubt is an error.
"""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pennylane as qp
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue, QueuingManager

from qspec.circuits._block import Block, Wires
from qspec.circuits._preparation import Taper
from qspec.circuits.evolutions import LINEAR, PhaseScale
from qspec.circuits.phase_grid import FLAT, PhaseGrid, Window, checked_window, grid_from

_REMEDY = "Pass it window=, and after a walk also scale= if it takes one."


class PhaseBlock(Block):
    """A block that writes or reads a phase register."""

    # Whether it sets the register's grid. Any other block has to agree with that grid.
    sets_grid: ClassVar[bool] = False

    @property
    def phase_wires(self) -> tuple[Hashable, ...]:
        raise NotImplementedError

    @property
    def grid(self) -> PhaseGrid:
        """How it reads the phase register."""
        raise NotImplementedError

    def queue(self, context: Any = QueuingManager) -> Self:
        """Join a circuit. A block that was built outside one could not be checked until now."""
        if QueuingManager.recording():
            if self.sets_grid:
                _Notes.of_recording().add_estimation(self.phase_wires, self.grid)
            else:
                grid_for(self.phase_wires, self.grid.window, self.grid.scale)
        return super().queue(context)


def grid_for(wires: Wires, window: Window | None, scale: PhaseScale | None = None) -> PhaseGrid:
    """Return the grid of a phase register, from the phase estimation last recorded on it.

    In a circuit that shows no trace of a taper or a walk, it defaults to the paper's.
    """
    given = {"window": None if window is None else checked_window(window), "scale": scale}
    given = {name: value for name, value in given.items() if value is not None}
    estimations, readers = last_estimations(wires)
    if not estimations:
        if QueuingManager.recording():
            _note_defaults(tuple(wires), given)
        return grid_from(len(wires), given)

    grids = {estimation.grid for estimation in estimations}
    for reader in readers:
        if reader.grid not in grids:
            raise ValueError(
                f"The {reader.name} on these wires has another window or scale than the "
                f"PhaseEstimation, which it could not see when it was built. {_REMEDY}"
            )
    fitting = [grid for grid in grids if _agrees(grid, given)]
    if not fitting:
        raise _mismatch(estimations[0].grid, given)
    if len(fitting) > 1:
        raise ValueError(
            "One operation holds phase estimations of several windows or scales on these wires, "
            f"so what follows cannot tell which one it reads. {_REMEDY}"
        )
    return fitting[0]


def last_estimations(wires: Wires) -> tuple[list[PhaseBlock], list[PhaseBlock]]:
    """Search the circuit backwards for an operation that estimates phases onto these wires.

    Returns:
        The phase estimations that it holds, and the blocks that read the register from there on.
    """
    readers: list[PhaseBlock] = []
    for parts in _recorded_on(wires):
        blocks = [part for part in parts if isinstance(part, PhaseBlock)]
        blocks = [block for block in blocks if block.phase_wires == tuple(wires)]
        readers += [block for block in blocks if not block.sets_grid]
        if estimations := [block for block in blocks if block.sets_grid]:
            return estimations, readers
    return [], readers


@dataclass
class _Notes:
    """What has happened in one circuit, but may have left no operation in its queue.

    Attributes:
        unusual: The phase wires of every estimation with a taper or a walk. A transform may since
            have turned it into gates.
        defaults: For each register that was read before any estimation, the defaults taken.
    """

    unusual: set[Hashable] = field(default_factory=set)
    defaults: dict[tuple[Hashable, ...], dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of_recording(cls) -> _Notes:
        outermost = _open_queues()[-1]
        # A queue has no hash, so it cannot be a weak key.
        if id(outermost) not in _NOTES:
            _NOTES[id(outermost)] = cls()
            weakref.finalize(outermost, _NOTES.pop, id(outermost))
        return _NOTES[id(outermost)]

    def add_estimation(self, wires: tuple[Hashable, ...], grid: PhaseGrid) -> None:
        if not _agrees(grid, self.defaults.pop(wires, {})):
            raise ValueError(
                "A block or an observable on these phase wires was built before this "
                "PhaseEstimation, so it took the flat window and the scale of e^{2πiL}. "
                f"{_REMEDY} Or build it afterwards."
            )
        if not _is_papers(grid):
            self.unusual.update(wires)


_NOTES: dict[int, _Notes] = {}


def _note_defaults(wires: tuple[Hashable, ...], given: dict[str, Any]) -> None:
    """Let a reader take the paper's grid, unless the circuit speaks against it."""
    notes = _Notes.of_recording()
    if "window" not in given:
        traces = (part for parts in _recorded_on(wires) for part in parts if _is_unusual(part))
        if notes.unusual.intersection(wires) or any(traces):
            raise ValueError(
                "This circuit has a taper or a walk, but no PhaseEstimation with exactly the "
                f"phase wires {list(wires)}, so what reads them cannot find its window. {_REMEDY}"
            )
    papers = {"window": FLAT, "scale": LINEAR}
    taken = {name: value for name, value in papers.items() if name not in given}
    notes.defaults.setdefault(wires, {}).update(taken)


def _is_unusual(operation: Operator) -> bool:
    if isinstance(operation, Taper):
        return bool(operation.hyperparameters["window"] != FLAT)
    return isinstance(operation, PhaseBlock) and not _is_papers(operation.grid)


def _is_papers(grid: PhaseGrid) -> bool:
    return grid.window == FLAT and grid.scale == LINEAR


def _agrees(grid: PhaseGrid, settings: dict[str, Any]) -> bool:
    return all(getattr(grid, name) == value for name, value in settings.items())


def _mismatch(grid: PhaseGrid, given: dict[str, Any]) -> ValueError:
    if given.get("window", grid.window) != grid.window:
        return ValueError(
            f"window={given['window']!r} differs from window={grid.window!r} of the "
            "PhaseEstimation on these wires. Leave it out to take that one, or pass that one to a "
            "block that is built outside the circuit."
        )
    return ValueError(
        f"The PhaseEstimation on these wires reads eigenvalues by {grid.scale!r}, not by "
        f"{given['scale']!r}. Pass the same graph and the same evolution to every block."
    )


def _recorded_on(wires: Wires) -> Iterator[list[Operator]]:
    """Yield the parts of each operation so far that touch the wires, the latest first."""
    touched = set(wires)
    for queue in _open_queues():
        for entry in reversed(queue.queue):
            yield list(_parts(entry, touched))


def _parts(entry: Any, wires: set[Hashable]) -> Iterator[Operator]:
    """Yield the blocks in an entry of a queue, however deeply they are wrapped."""
    if isinstance(entry, Operator) and wires.isdisjoint(entry.wires):
        return
    if isinstance(entry, Block):
        yield entry
    else:
        for inner in _contents(entry):
            yield from _parts(inner, wires)


def _contents(entry: Any) -> list[Any]:
    if isinstance(entry, list | tuple | qp.ops.op_math.CompositeOp | qp.tape.QuantumScript):
        return list(entry)
    if not isinstance(entry, Operator):
        return []
    # PennyLane's wrappers and templates hold their operations as settings. A user's may build them.
    is_foreign = not type(entry).__module__.startswith(("pennylane.", "qspec."))
    if is_foreign and entry.has_decomposition:
        with QueuingManager.stop_recording():
            return list(entry.decomposition())
    return list(entry.hyperparameters.values())


def _open_queues() -> list[AnnotatedQueue]:
    """Return the queues that are recording, the innermost first.

    An inner one, such as that of `qp.ctrl`, does not hold the start of the circuit. PennyLane
    shows only the top of its stack, so the stack is taken down and put back.
    """
    queues = []
    try:
        while QueuingManager.recording():
            queues.append(QueuingManager.remove_active_queue())
    finally:
        for queue in reversed(queues):
            QueuingManager.add_active_queue(queue)
    return queues
