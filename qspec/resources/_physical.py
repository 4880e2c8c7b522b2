"""From logical gates to physical qubits and seconds. Every formula is Qualtran's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any

from qspec._checks import refusal, whole_number

# The chance of any error in all the shots of a fit.
MAX_FAILURE = 0.01

# The searched code distances end below these. Qualtran's own bounds stop short of what the
# factory can protect.
_LEVEL_1_STOP, _LEVEL_2_STOP, _DATA_STOP = 33, 57, 57
# The error rates that a refusal may suggest.
_LOWER_RATES = [float(f"1e-{digits}") for digits in range(3, 10)]

_HOUR = 3600
_UNITS = {"years": 8766 * _HOUR, "days": 24 * _HOUR, "hours": _HOUR, "minutes": 60}


@dataclass(frozen=True)
class LogicalCounts:
    """The width and the non-Clifford gates of some shots together."""

    qubits: int
    toffoli: int
    t_gates: int

    @property
    def magic_states(self) -> float:
        """How many CCZ states they use up. One makes a Toffoli or two T gates."""
        return self.toffoli + self.t_gates / 2


@dataclass(frozen=True)
class PhysicalCost:
    """A whole fit on a surface code. Printing it gives a summary.

    Attributes:
        qubits: The physical qubits, for the data and the factories.
        seconds: The time of all the shots, one after another.
        shot_seconds: The time of one shot of the readout, on the same machine.
        code_distance: The distance of the code that holds the data.
        factory_distances: The distances of the factory's two levels of distillation.
        failure_probability: The chance of any error in the whole fit, at most 0.01.
        tasks: The names of the workloads that make up the fit.
        error_rate: The assumed chance that one physical operation fails.
        cycle_time: The assumed seconds of one round of error correction.
        factories: The number of magic-state factories.
    """

    qubits: int
    seconds: float
    shot_seconds: float
    code_distance: int
    factory_distances: tuple[int, int]
    failure_probability: float
    tasks: tuple[str, ...]
    error_rate: float
    cycle_time: float
    factories: int = field(default=1, kw_only=True)

    def __str__(self) -> str:
        return (
            f"Surface code, with an error rate of {self.error_rate:g} and a cycle of "
            f"{self.cycle_time:g} s\n"
            f"{self.qubits:,} physical qubits, code distance {self.code_distance}, "
            f"{self.factories:,} {'factory' if self.factories == 1 else 'factories'}\n"
            f"One shot of the readout: {_duration(self.shot_seconds)}\n"
            f"A whole fit ({' and '.join(self.tasks)}): {_duration(self.seconds)}, "
            f"failure probability {self.failure_probability:.2g}"
        )


def on_surface_code(
    tasks: Mapping[str, LogicalCounts],
    shot: LogicalCounts,
    error_rate: float,
    cycle_time: float,
    factories: int,
) -> PhysicalCost:
    """Return the machine of fewest qubit-hours that runs all the tasks within `MAX_FAILURE`."""
    if not (isinstance(cycle_time, Real) and 0 < cycle_time < inf):
        raise refusal("cycle_time", "a number of seconds above 0", cycle_time)
    factories = whole_number("factories", factories)
    surface_code = _surface_code()
    limit = surface_code.QECScheme.make_gidney_fowler().error_rate_threshold
    if not (isinstance(error_rate, Real) and 0 < error_rate < limit):
        raise refusal("error_rate", f"above 0 and below the code's limit of {limit}", error_rate)

    # Errors add up over gates and cycles, so shots in a row count as one long circuit.
    whole = LogicalCounts(
        max(task.qubits for task in tasks.values()),
        sum(task.toffoli for task in tasks.values()),
        sum(task.t_gates for task in tasks.values()),
    )
    if not _can_be_protected(whole, error_rate, factories):
        raise _too_long(whole, error_rate, factories)
    cost, factory, data_block = surface_code.get_ccz2t_costs_from_grid_search(
        **_arguments(whole, error_rate, cycle_time),
        error_budget=MAX_FAILURE,
        factory_iter=surface_code.iter_ccz2t_factories(
            5, _LEVEL_1_STOP, _LEVEL_2_STOP, n_factories=factories
        ),
        data_block_iter=[surface_code.SimpleDataBlock(d) for d in range(3, _DATA_STOP, 2)],
    )
    one_shot = surface_code.get_ccz2t_costs(
        **_arguments(shot, error_rate, cycle_time), factory=factory, data_block=data_block
    )
    single = factory if factories == 1 else factory.base_factory
    return PhysicalCost(
        qubits=cost.footprint,
        seconds=cost.duration_hr * _HOUR,
        shot_seconds=one_shot.duration_hr * _HOUR,
        code_distance=data_block.data_d,
        factory_distances=(single.distillation_l1_d, single.distillation_l2_d),
        failure_probability=cost.failure_prob,
        tasks=tuple(tasks),
        error_rate=float(error_rate),
        cycle_time=float(cycle_time),
        factories=factories,
    )


def _surface_code() -> Any:
    try:
        from qualtran import surface_code
    except ModuleNotFoundError as error:
        raise ImportError(
            "Physical qubits and run times need Qualtran. Install it with: "
            "pip install 'quantum-spectral-clustering[qualtran]'"
        ) from error
    return surface_code


def _arguments(counts: LogicalCounts, error_rate: float, cycle_time: float) -> dict[str, Any]:
    """Return the keywords that Qualtran's cost functions share."""
    from qualtran.resource_counting import GateCounts

    return {
        "n_logical_gates": GateCounts(t=counts.t_gates, toffoli=counts.toffoli),
        "n_algo_qubits": counts.qubits,
        "phys_err": error_rate,
        "cycle_time_us": cycle_time * 1e6,
    }


def _can_be_protected(counts: LogicalCounts, error_rate: float, factories: int) -> bool:
    """Say whether the largest machine of the search keeps within the bound."""
    surface_code = _surface_code()
    largest = surface_code.CCZ2TFactory(_LEVEL_1_STOP - 2, _LEVEL_2_STOP - 2)
    cost = surface_code.get_ccz2t_costs(
        **_arguments(counts, error_rate, cycle_time=1.0),
        factory=surface_code.MultiFactory(largest, factories),
        data_block=surface_code.SimpleDataBlock(_DATA_STOP - 2),
    )
    return bool(cost.failure_prob <= MAX_FAILURE)


def _too_long(counts: LogicalCounts, error_rate: float, factories: int) -> ValueError:
    rates = (rate for rate in _LOWER_RATES if _can_be_protected(counts, rate, factories))
    enough = next(rates, None)
    remedy = f"Pass error_rate={enough:g}, or cost" if enough else "Cost"
    return ValueError(
        f"A whole fit takes {counts.magic_states:.1e} magic states. At an error rate of "
        f"{error_rate:g}, Qualtran's factory cannot make so many with a failure probability below "
        f"{MAX_FAILURE}. {remedy} a cheaper circuit: fewer nodes, cluster states, or the walk in "
        "place of Trotter."
    )


def _duration(seconds: float) -> str:
    for unit, length in _UNITS.items():
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} seconds"
