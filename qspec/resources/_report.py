"""The result of an estimate, and its table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, astuple, dataclass, replace

from qspec.resources._physical import LogicalCounts, PhysicalCost, on_surface_code

# For each readout, the ways in which it may count, and its own task.
TASKS = {
    "pairs": (("histogram counting", "quantum counting"), "pair readout"),
    "paper": (("histogram counting", "quantum counting"), "paper's readout"),
    "cluster_states": (("counting from cluster states",), "cluster states"),
}


@dataclass(frozen=True)
class Cost:
    """One circuit, or one stage of it, on two kinds of machine.

    The first three figures are for the circuit of `compile_for_hardware`, before any routing. The
    last three are for an error-corrected machine, which builds gates with many controls from
    Toffolis and work qubits, and rotations from T gates.

    Attributes:
        qubits: The width of the compiled circuit.
        depth: Its layers of gates.
        cnot: Its CNOTs.
        logical_qubits: The error-corrected width, work qubits included.
        toffoli: Toffoli gates.
        t_gates: T gates, apart from those that a Toffoli may be made of.
    """

    qubits: int
    depth: int
    cnot: int
    logical_qubits: int
    toffoli: int
    t_gates: int


@dataclass(frozen=True)
class Workload:
    """All the runs that one task takes on a machine without noise.

    Attributes:
        circuits: How many different circuits are sent.
        shots: The shots of all of them together.
        per_shot: The cost of one shot.
    """

    circuits: int
    shots: int
    per_shot: Cost


@dataclass(frozen=True)
class Estimate:
    """The cost of clustering one graph. Printing it gives a table.

    Attributes:
        n_nodes: The nodes of the graph.
        n_edges: The edges of the graph.
        n_clusters: The number of clusters.
        phase_qubits: The qubits that read an eigenvalue.
        counting_qubits: The qubits that read the count in quantum counting.
        grover_iterations: The Grover steps of one amplification.
        success_probability: The chance of a marked reading after amplification.
        counted: Whether the gates of the evolution were counted for this very graph, and not
            modelled from its size. A walk's CNOTs, depth and rotations are always modelled.
        stages: The parts of the circuits, by name.
        workloads: Three ways to count the clusters and three to read them out, by name. A fit
            needs one of each.
        evolution: The evolution that was costed, with its settings.
        laplacian: "unnormalized" or "normalized".
        window: "flat", or the order of the taper.
        work_qubits: The evolution's work qubits, which are part of every width that includes it.
        success_assumed: Whether `success_probability`, and so the shots, are taken on trust. Only
            a fit with the evolution that is costed measures it.
        readout: The readout that `physical` prices.
        per_node: For the cheapest fit, the `budget` that cluster states need, or the pairs for each
            node that pair readout does. Otherwise None.
    """

    n_nodes: int
    n_edges: int
    n_clusters: int
    phase_qubits: int
    counting_qubits: int
    grover_iterations: int
    success_probability: float
    counted: bool
    stages: dict[str, Cost]
    workloads: dict[str, Workload]
    # An estimate that was saved without these was one of the paper's circuit.
    _: KW_ONLY
    evolution: str = "TrotterEvolution"
    laplacian: str = "unnormalized"
    window: str | int = "flat"
    work_qubits: int = 0
    success_assumed: bool = True
    readout: str = "pairs"
    per_node: int | None = None

    def physical(
        self, error_rate: float = 1e-3, cycle_time: float = 1e-6, *, factories: int = 1
    ) -> PhysicalCost:
        """Return the qubits and the time of a whole fit on a surface code, by Qualtran's model.

        The fit is the `readout`, after its cheapest way to count. The code is chosen so that the
        chance of any error in all their shots is at most 1%. It needs the `qualtran` extra.

        Args:
            error_rate: The chance that one physical operation fails.
            cycle_time: The seconds that one round of error correction takes.
            factories: How many factories make magic states side by side. Each adds qubits, and
                together they divide the time.

        Raises:
            ValueError: At this error rate, the model cannot protect so many gates.
        """
        tasks = {name: _logical(workload) for name, workload in self.workloads.items()}
        countings, readout = TASKS[self.readout]
        counting = min(countings, key=lambda name: tasks[name].magic_states)
        shot = _logical(replace(self.workloads[readout], shots=1))
        fit = {name: tasks[name] for name in (counting, readout)}
        return on_surface_code(fit, shot, error_rate, cycle_time, factories)

    def __str__(self) -> str:
        source = "counted for this graph" if self.counted else "modelled from the graph's size"
        window = "flat window" if self.window == "flat" else f"taper of order {self.window}"
        work = f" with {self.work_qubits:,} work qubits" * bool(self.work_qubits)
        summary = (
            f"{self.n_nodes:,} nodes, {self.n_edges:,} edges, {self.n_clusters:,} clusters; "
            f"gates {source}\n"
            f"{self.evolution}{work}\n{self.laplacian} Laplacian, {window}\n"
            f"{self.phase_qubits} phase qubits, {self.counting_qubits} counting qubits, "
            f"{self.grover_iterations:,} Grover step{'s' * (self.grover_iterations != 1)}, "
            f"success probability {self.success_probability:.3g}"
        )
        if self.success_assumed:
            summary += " (assumed)\nIt may be far lower. Only a fit with this evolution tells."
        if self.per_node:
            unit = "pairs" if self.readout == "pairs" else "phase estimations"
            summary += (
                f"\nThe cheapest fit: {TASKS[self.readout][1]}, {self.per_node} {unit} a node"
            )
        stages = _table(
            ("Stage", "Qubits", "Depth", "CNOT", "Logical qubits", "Toffoli", "T"),
            {name: astuple(cost) for name, cost in self.stages.items()},
        )
        workloads = _table(
            ("Task, all shots", "Circuits", "Shots", "CNOT", "Toffoli", "T"),
            {name: _totals(workload) for name, workload in self.workloads.items()},
        )
        return f"{summary}\n\n{stages}\n\n{workloads}"


def _logical(workload: Workload) -> LogicalCounts:
    cost, shots = workload.per_shot, workload.shots
    return LogicalCounts(cost.logical_qubits, shots * cost.toffoli, shots * cost.t_gates)


def _totals(workload: Workload) -> tuple[int, ...]:
    cost, shots = workload.per_shot, workload.shots
    return workload.circuits, shots, shots * cost.cnot, shots * cost.toffoli, shots * cost.t_gates


def _table(header: Sequence[str], rows: dict[str, tuple[int, ...]]) -> str:
    lines = [header]
    for name, values in rows.items():
        lines.append(
            [name, *(f"{value:,}" if value < 10**6 else f"{value:.2e}" for value in values)]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in lines
    )
