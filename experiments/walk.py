"""The quantum walk: its estimates against real circuits, its trade of qubits, and its rounding.

The first table counts the Toffolis of decomposed phase estimations. The second trades work qubits
for Toffolis. The third gives the error that rounding leaves in the lowest eigenvalues. The fourth
sets one table look-up beside PennyLane's QROM. With --measured, which needs Qualtran, a fifth gives
what undoing that look-up by measurement would save.
"""

from __future__ import annotations

from collections import Counter

import numpy as np
import pennylane as qp
import pennylane.estimator as qre
from sklearn.neighbors import kneighbors_graph

from _datasets import PAPER_NEIGHBORS, moons
from _harness import Experiment, argument_parser, grid
from qspec.circuits import LookUp, PhaseEstimation, Registers, WalkEvolution
from qspec.graph import Laplacian
from qspec.resources import estimate

FORMS = ("unnormalized", "normalized")
PHASE_QUBITS = 3
UNLIMITED = 10**9
DECADES = 5
LOWEST = 10


def count_gates(operations, inverted: bool = False) -> Counter:
    """Decompose to Toffolis and smaller gates, and count the Toffolis and the ANDs undone.

    A gate with k controls counts as a ladder of k − 1 Toffolis, of which k − 2 are ANDs to undo.
    """
    counts = Counter()
    for op in operations:
        if isinstance(op, qp.ops.Adjoint):
            counts += count_gates([op.base], not inverted)
        elif isinstance(op, qp.TemporaryAND):
            counts["undone" if inverted else "toffoli"] += 1
        elif len(op.wires) > 2 and isinstance(op, qp.ops.Controlled):
            ladder = len(op.control_wires) - 1
            counts.update(toffoli=ladder, undone=ladder - 1)
        elif len(op.wires) > 2:
            counts += count_gates(op.decomposition(), inverted)
    return counts


def graph(n_nodes: int, form: str, seed: int) -> Laplacian:
    """Return the neighbour graph of two moons, with Gaussian weights that span five decades."""
    neighbors = min(PAPER_NEIGHBORS, n_nodes // 2 - 1)
    weights = kneighbors_graph(moons(n_nodes, seed)[0], neighbors, mode="distance")
    weights.data = 10 ** (-DECADES * (weights.data / weights.data.max()) ** 2)
    return Laplacian.from_affinity(weights.maximum(weights.T), normalized=form == "normalized")


def check_estimate(n_nodes: int, work_qubits: int, form: str, seed: int) -> dict:
    laplacian, walk = graph(n_nodes, form, seed), WalkEvolution(work_qubits=work_qubits)
    registers = Registers.of(laplacian, PHASE_QUBITS, evolution=walk)
    counted = count_gates([PhaseEstimation(laplacian, registers.phase + registers.evolved, walk)])
    options = {"phase_qubits": PHASE_QUBITS, "evolution": walk, "laplacian": form}
    cost = estimate(laplacian, **options).stages["phase estimation"]
    most = int(np.diff(laplacian.matrix.indptr).max()) - 1
    modelled = estimate(n_nodes=n_nodes, degree=most, **options)
    return {
        "logical_qubits": cost.logical_qubits,
        "estimated": cost.toffoli,
        "counted": counted["toffoli"],
        "ands_undone": counted["undone"],
        "from_size_alone": modelled.stages["phase estimation"].toffoli,
    }


def trade(n_nodes: int, work_qubits: int) -> dict:
    walk = WalkEvolution(work_qubits=work_qubits)
    result = estimate(n_nodes=n_nodes, degree=PAPER_NEIGHBORS, evolution=walk)
    cost = result.stages["amplification"]
    return {"logical_qubits": cost.logical_qubits, "t": float(cost.t_gates + 4 * cost.toffoli)}


def rounding(form: str, weight_bits: int, n_nodes: int, seed: int) -> dict:
    laplacian = graph(n_nodes, form, seed)
    encoded = WalkEvolution(weight_bits=weight_bits).encoded_laplacian(laplacian)
    exact, rounded = (each.matrix.toarray() for each in (laplacian, encoded))
    errors = np.abs(np.linalg.eigvalsh(rounded) - (values := np.linalg.eigvalsh(exact)))
    return {
        "worst_entry_relative": np.abs(rounded[exact < 0] / exact[exact < 0] - 1).max(),
        "any_eigenvalue": errors.max(),
        "lowest_over_tenth": errors[:LOWEST].max() / values[:LOWEST].max(),
    }


def edge_table(n_nodes: int) -> LookUp:
    """Return the look-up of the edges of a weighted graph."""
    entries = PAPER_NEIGHBORS * n_nodes
    address = (entries - 1).bit_length()
    return LookUp.cheapest(entries, address, address + WalkEvolution().weight_bits, UNLIMITED)


def look_up(n_nodes: int) -> dict:
    """Price the table of edges, with its work wires left clean."""
    own = edge_table(n_nodes)
    entries, address, bits = own.entries, own.address_bits, own.value_bits
    stock = min(
        (qre.estimate(qre.QROM(entries, bits, select_swap_depth=2**k)) for k in range(address)),
        key=lambda cost: cost.gate_counts["Toffoli"],
    )
    return {
        "toffoli": own.toffolis,
        "work_qubits": own.work_qubits,
        "qrom_toffoli": stock.gate_counts["Toffoli"],
        "qrom_work_qubits": stock.zeroed_wires + stock.any_state_wires,
    }


def measured_uncomputation(n_nodes: int) -> dict:
    """Price the second read of the table of edges, and the measurement that could replace it."""
    from qualtran.bloqs.data_loading.qroam_clean import QROAMCleanAdjoint
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    own = edge_table(n_nodes)
    undo = QROAMCleanAdjoint.build_from_bitsize(own.entries, own.value_bits)
    measured = int(get_cost_value(undo, QECGatesCost()).toffoli)
    walk = WalkEvolution(work_qubits=UNLIMITED)
    result = estimate(n_nodes=n_nodes, degree=PAPER_NEIGHBORS, evolution=walk)
    step = result.stages["graph loading (one U)"].toffoli
    return {
        "second_read": own.toffolis,
        "measured": measured,
        "share_of_a_step_saved": (own.toffolis - measured) / step,
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--counted", type=int, nargs="+", default=[8, 32, 256], help="nodes")
    parser.add_argument("--sizes", type=int, nargs="+", default=[2**8, 2**20], help="nodes")
    parser.add_argument("--measured", action="store_true", help="price measured uncomputation")
    options = parser.parse_args()
    experiment, seed = Experiment.from_options(options), options.seed

    cases = grid(work_qubits=[0, UNLIMITED], n_nodes=options.counted, form=FORMS)
    experiment.write_table(experiment.run(check_estimate, cases, seed=seed))
    cases = grid(n_nodes=options.sizes, work_qubits=[0, 100, 300, 1_000, UNLIMITED])
    experiment.write_table(experiment.run(trade, cases), "trade")
    cases = grid(form=FORMS, weight_bits=[8, 12, 16])
    rows = experiment.run(rounding, cases, n_nodes=max(options.counted), seed=seed)
    experiment.write_table(rows, "rounding")
    experiment.write_table(experiment.run(look_up, grid(n_nodes=options.sizes)), "look_up")
    if options.measured:
        rows = experiment.run(measured_uncomputation, grid(n_nodes=options.sizes))
        experiment.write_table(rows, "measured")


if __name__ == "__main__":
    main()
