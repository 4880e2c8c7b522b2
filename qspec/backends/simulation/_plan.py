"""Recognising the paper's circuit in a tape, so that a simulator can take a shorter road."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.measurements import (
    CountsMP,
    DensityMatrixMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec._arrays import Floats
from qspec.circuits import (
    Angles,
    ClusterPreparation,
    DrawsMP,
    EntangledPreparation,
    GroverStep,
    MarkedStateMP,
    NodesMP,
    OverlapMP,
    PairReadout,
    PairsMP,
    PhaseEstimation,
    PhaseGrid,
    PhaseHistogramMP,
    QuantumCounting,
    Registers,
    RepeatedSteps,
    has_known_spectrum,
)
from qspec.graph import Laplacian

SUPPORTED = (
    "EntangledPreparation, then PhaseEstimation with the exact evolution or the walk, then either "
    "QuantumCounting or any number of GroverStep, Amplification and FixedPointAmplification "
    "with one threshold and one window. It measures phase_histogram, marked_state, "
    "qp.density_matrix of the eigenstate register, qp.expval of marked_projector, "
    "cluster_observable or their product, and qp.probs, qp.sample or qp.counts within the phase, "
    "eigenstate or counting register. It also supports ClusterPreparation, then PhaseEstimation, "
    "then phase_histogram or qp.expval of marked_projector; and a gate on one wire, then "
    "OneHotEvolution, then qp.expval of X, Y or Z on single wires"
)


class Unrecognized(Exception):
    """The tape is not the paper's circuit. The message names the first part that differs."""


@dataclass(frozen=True)
class Plan:
    """A recognised circuit.

    Attributes:
        laplacian: The matrix that its evolution really encodes, after any rounding.
        cut: The number of readings that its oracle marks; 0 if it has no oracle.
        schedule: The angles of its Grover steps.
        counting: The counting register, if it counts.
        flag: The flag wire, if it ends in pair readout.
        start: The state of a cluster, if it starts from that and not from the entangled registers.
    """

    laplacian: Laplacian
    registers: Registers
    grid: PhaseGrid
    cut: int = 0
    schedule: tuple[Angles, ...] = ()
    counting: tuple[Hashable, ...] = ()
    flag: tuple[Hashable, ...] = ()
    start: Floats | None = None

    @property
    def phase_qubits(self) -> int:
        return len(self.registers.phase)


@dataclass(frozen=True)
class Projector:
    """A multiple of the projector onto ranks in [start, stop), and onto `state` unless None.

    A `side` of ±1 takes only the readings of that sign, which hold half the weight of their ranks.
    """

    start: int
    stop: int
    state: NDArray[np.complex128] | Floats | None = None
    factor: float = 1.0
    side: int = 0


def recognize(tape: QuantumScript) -> Plan:
    """Return the plan of a tape whose gates and measurements the simulators all know."""
    operations = [op for op in tape.operations if not isinstance(op, qp.Barrier)]
    plan = _encoding(operations[:2])
    for operation in operations[2:]:
        plan = _extended(plan, operation, operations[1])
    for measurement in tape.measurements:
        if not _is_known(plan, measurement, sampled=bool(tape.shots)):
            raise Unrecognized(f"the measurement {measurement!r:.80}")
        if getattr(measurement, "grid", plan.grid) != plan.grid:
            raise Unrecognized(f"a measurement with another window or scale than {plan.grid!r}")
    return plan


def register_of(plan: Plan, wires: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Return the one register, of those that can be read alone, that holds the wires."""
    registers = plan.registers
    readable = [plan.counting] if plan.counting else [registers.phase, registers.eigenstate]
    return next((each for each in readable if wires and set(wires) <= set(each)), ())


def terms(plan: Plan, observable: Operator) -> list[Projector]:
    """Write an observable as a sum of terms."""
    size, registers = 2**plan.phase_qubits, plan.registers
    if isinstance(observable, qp.ops.Sum):
        return [term for operand in observable for term in terms(plan, operand)]
    if isinstance(observable, qp.ops.SProd) and np.isrealobj(observable.scalar):
        scalar = float(observable.scalar)
        return [replace(term, factor=scalar * term.factor) for term in terms(plan, observable.base)]
    if isinstance(observable, qp.ops.Prod) and len(observable) == 2:
        readings, states = sorted(observable, key=lambda op: op.wires[0] not in registers.phase)
        if set(readings.wires) <= set(registers.phase) and not set(states.wires) & {
            *registers.phase
        }:
            return [
                replace(reading, state=other.state, factor=reading.factor * other.factor)
                for reading in terms(plan, readings)
                for other in terms(plan, states)
            ]
    if isinstance(observable, qp.Projector):
        # The state stays as it came, since JAX may be tracing it.
        wires, entries = tuple(observable.wires), observable.data[0]
        if wires == registers.eigenstate and len(entries) == 2 ** len(wires):
            return [Projector(0, size, entries)]
        if wires == registers.phase[: len(entries)] and len(entries) == len(wires):
            span = size >> len(wires)
            start = span * int("".join(str(int(bit)) for bit in entries), 2)
            return [Projector(**run._asdict()) for run in plan.grid.runs(start, start + span)]
    raise Unrecognized(f"the observable {observable.name} on wires {observable.wires.tolist()}")


def _encoding(operations: Sequence[Operator]) -> Plan:
    kinds = [type(op) for op in operations]
    is_entangled = kinds == [EntangledPreparation, PhaseEstimation]
    if not (is_entangled or kinds == [ClusterPreparation, PhaseEstimation]):
        raise Unrecognized(f"a circuit that starts with {[op.name for op in operations]}")
    preparation, estimation = operations
    laplacian, evolution = (estimation.hyperparameters[key] for key in ("laplacian", "evolution"))
    if not has_known_spectrum(evolution):
        raise Unrecognized(f"{evolution!r}, which only runs gate by gate")
    phase, width = estimation.phase_wires, laplacian.n_qubits
    wires = (*phase, *preparation.wires, *estimation.wires[len(phase) + width :])
    if len(preparation.wires) == (1 + is_entangled) * width and len(set(wires)) == len(wires):
        registers = Registers.from_wires(laplacian, wires, evolution, is_entangled)
        if tuple(estimation.wires) == phase + registers.evolved:
            encoded = evolution.encoded_laplacian(laplacian)
            start = None if is_entangled else preparation.state()
            return Plan(encoded, registers, estimation.grid, start=start)
    raise Unrecognized("PhaseEstimation on other wires than registers.phase + registers.evolved")


def _extended(plan: Plan, operation: Operator, estimation: Operator) -> Plan:
    is_search = isinstance(operation, GroverStep | RepeatedSteps | QuantumCounting)
    known = isinstance(operation, PairReadout) or (is_search and plan.start is None)
    if not known or plan.counting or plan.flag:
        raise Unrecognized(f"the operation {operation.name} at that place")
    settings, registers, wires = operation.hyperparameters, plan.registers, tuple(operation.wires)
    cut = plan.grid.cut(settings["threshold"])
    if isinstance(operation, PairReadout):
        fits = wires[1:] == registers.phase + registers.evolved
        extended = replace(plan, cut=cut, flag=wires[:1])
    elif isinstance(operation, QuantumCounting):
        fits = operation.registers == registers and not plan.schedule
        extended = replace(plan, cut=cut, counting=wires[: settings["counting_qubits"]])
    else:
        fits = operation.registers == registers
        extended = replace(plan, cut=cut, schedule=(*plan.schedule, *operation.schedule()))
    shared = (
        (settings[key], estimation.hyperparameters[key]) for key in ("laplacian", "evolution")
    )
    same = all(own is first or repr(own) == repr(first) for own, first in shared)
    if not (fits and same and operation.grid == plan.grid and plan.cut in (0, cut)):
        raise Unrecognized(
            f"{operation.name} with another graph, evolution, threshold, window, wires or order"
        )
    return extended


def _is_known(plan: Plan, measurement: MeasurementProcess, sampled: bool) -> bool:
    registers, wires = plan.registers, tuple(measurement.wires)
    if plan.start is not None:
        if plan.flag:
            return isinstance(measurement, DrawsMP) and wires == plan.flag + registers.measured
        is_summary = isinstance(measurement, ExpectationMP | PhaseHistogramMP)
        if not (is_summary and set(wires) <= set(registers.phase)):
            return False
    if isinstance(measurement, PairsMP):
        undone = bool(plan.flag) or plan.grid.marks_zero_alone(plan.cut)
        return sampled and wires == plan.flag + registers.measured and undone
    if plan.flag:
        return False
    if isinstance(measurement, ProbabilityMP | SampleMP | CountsMP):
        possible = sampled or isinstance(measurement, ProbabilityMP)
        return possible and measurement.obs is None and bool(register_of(plan, wires))
    if plan.counting:
        return False
    if isinstance(measurement, ExpectationMP) and measurement.obs is not None:
        parts = terms(plan, measurement.obs)
        return not sampled or _are_orthogonal(parts)
    expected = {
        PhaseHistogramMP: registers.phase,
        OverlapMP: registers.measured if sampled else None,
        NodesMP: registers.phase + registers.eigenstate if sampled else None,
        MarkedStateMP: None if sampled else registers.phase + registers.eigenstate,
        DensityMatrixMP: None if sampled else registers.eigenstate,
    }
    return wires == expected.get(type(measurement))


def _are_orthogonal(parts: list[Projector]) -> bool:
    """Whether the terms are orthogonal, so that a shot of their sum reads 0 or one's factor."""
    return not any(
        max(one.start, other.start) < min(one.stop, other.stop)
        and one.side * other.side >= 0
        and (
            one.state is None or other.state is None or abs(np.vdot(one.state, other.state)) > 1e-9
        )
        for place, one in enumerate(parts)
        for other in parts[:place]
    )
