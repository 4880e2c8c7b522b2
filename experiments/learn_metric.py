"""Train a linear feature map through the circuit from a few labels, and then cluster.

Each data set is clustered three times by the default fit, with k given: without training, after
scikit-learn's NeighborhoodComponentsAnalysis, and after gradient ascent on the circuit's ⟨M⟩. Both
trained maps start from the same prepared features and see the same labels. Every fit is scored on
the rows whose labels training never saw.
"""

from __future__ import annotations

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pennylane as qp
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import NeighborhoodComponentsAnalysis
from sklearn.preprocessing import scale

from _harness import Experiment, argument_parser, grid
from _real_data import load_real
from qspec import QuantumSpectralClustering
from qspec.circuits import EntangledPreparation, FixedPointAmplification, PhaseEstimation, Registers
from qspec.graph import Laplacian

SETS = ["wine", "har", "mice_protein", "digits", "segmentation"]
METHODS = {
    "untrained": "no training",
    "prepared": "prepared only",
    "nca": "NCA",
    "circuit": "circuit",
}

# Wider data are cut to half as many principal components.
MOST_COLUMNS = 100
# Each update's graph holds the labelled rows and a fresh draw of others, up to this many in all.
GRAPH_NODES = 320
NEIGHBORS = 8
SHARPNESS = 3.0
# A narrow register makes a broad filter, which has a slope before any cluster has formed.
PHASE_QUBITS = 5
THRESHOLD = 2.0**-PHASE_QUBITS
OPTIMIZER = optax.adam(0.02)


def prepared(points):
    """Bring the columns to one scale, or many columns to few, with a total variance of 1."""
    if points.shape[1] > MOST_COLUMNS:
        points = PCA(MOST_COLUMNS // 2, random_state=0).fit_transform(points)
    elif (spreads := points.std(axis=0)).max() > 10 * np.median(spreads):
        points = scale(points)
    return (points - points.mean(axis=0)) / np.sqrt(points.var(axis=0).sum())


def features(parameters, points):
    """Stretch each column, and mix the columns. Zeros leave the points as they are."""
    stretch, mixing = parameters
    return (points * jnp.exp(stretch)) @ (jnp.eye(len(mixing)) + 3 * mixing / len(mixing) ** 0.5)


def similarity(points):
    """Each point shares out one unit of weight, so that no outlier is cut loose as a cluster."""
    others = ~jnp.eye(len(points), dtype=bool)
    lengths = (points**2).sum(axis=1)
    squares = jnp.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0)
    nearest, _ = jax.lax.top_k(jnp.where(others, -squares, -jnp.inf), NEIGHBORS)
    widths = jnp.sqrt(1e-9 - nearest.mean(axis=1))
    shares = jax.nn.softmax(-SHARPNESS * squares / widths[:, None] / widths, where=others)
    return shares + shares.T


@qp.qnode(qp.device("qspec.spectral"))
def amplified_state(weights):
    """The eigenstate register after the paper's circuit, which is ρ to within 1%."""
    ends = np.triu_indices(len(weights), 1)
    laplacian = Laplacian.from_edges(np.column_stack(ends), weights[ends], normalized=True)
    registers = Registers.of(laplacian, PHASE_QUBITS)
    # The eigenvalue 0 is always marked, which bounds the marked weight from below.
    iterations = FixedPointAmplification.iterations_for(0.5 / 2**laplacian.n_qubits)
    EntangledPreparation(registers.eigenstate + registers.ancilla)
    PhaseEstimation(laplacian, registers.phase + registers.eigenstate, window="smooth")
    FixedPointAmplification(laplacian, THRESHOLD, iterations, registers.wires)
    return qp.density_matrix(registers.eigenstate)


def contrast(parameters, points, known):
    """⟨M⟩ of the classes of the first rows, less ⟨M⟩ of all those rows as one cluster.

    A graph that joins every point to every other maximises the first term too, but scores 0 here.
    Each node has the amplitude 1/√ρᵢᵢ in M, so that every labelled row counts the same.
    """
    count = len(known)
    rho = amplified_state(similarity(features(parameters, points))).real[:count, :count]
    amplitudes = (count * rho.diagonal()) ** -0.5
    together = known[:, None] == known
    return amplitudes @ (rho * (together / together.sum(axis=0) - 1 / count)) @ amplitudes


@jax.jit
def update(parameters, state, points, known):
    value, gradient = jax.value_and_grad(contrast)(parameters, points, known)
    changes, state = OPTIMIZER.update(jax.tree.map(jnp.negative, gradient), state)
    return optax.apply_updates(parameters, changes), state, value


def train(labelled, known, unlabelled, updates, rng):
    """Return the map's parameters, and the contrast before each update."""
    width = labelled.shape[1]
    parameters = jnp.zeros(width), jnp.zeros((width, width))
    state, history = OPTIMIZER.init(parameters), []
    n_others = np.clip(GRAPH_NODES - len(labelled), 0, len(unlabelled))
    for _ in range(updates):
        points = np.vstack([labelled, rng.choice(unlabelled, n_others, replace=False)])
        parameters, state, value = update(parameters, state, points, known)
        history.append(float(value))
    return parameters, history


def measure(name, seed, folder, labelled, updates, device):
    data = load_real(folder, f"points/{name}")
    truth, points = data.reference, prepared(data.data)
    seen, hidden = train_test_split(
        np.arange(len(truth)), train_size=labelled, stratify=truth, random_state=seed
    )
    rng = np.random.default_rng(seed)
    parameters, history = train(points[seen], truth[seen], points[hidden], updates, rng)
    nca = NeighborhoodComponentsAnalysis(random_state=seed).fit(points[seen], truth[seen])

    def score(rows):
        model = QuantumSpectralClustering(data.n_clusters, device=device, random_state=seed)
        return adjusted_rand_score(truth[hidden], model.fit_predict(rows)[hidden])

    return {
        "untrained": score(data.data),
        "prepared": score(points),
        "nca": score(nca.transform(points)),
        "circuit": score(np.asarray(features(parameters, points), dtype=float)),
        "history": history,
    }


def means(name, rows):
    return {"name": name, **{key: float(np.mean([row[key] for row in rows])) for key in METHODS}}


def draw(figure, rows, table):
    training, scores = figure.subplots(1, 2)
    for mean in table[:-1]:
        histories = [row["history"] for row in rows if row["name"] == mean["name"]]
        training.plot(np.mean(histories, axis=0), label=mean["name"])
        scores.plot(list(METHODS.values()), [mean[key] for key in METHODS], "o-")
    training.set(xlabel="update", ylabel="contrast in ⟨M⟩")
    training.legend()
    scores.set(ylabel="ARI on the unlabelled rows")


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--data", required=True, help="folder that holds points/NAME.npz, with X and labels")
    add("--sets", nargs="+", default=SETS, metavar="NAME", help="default: %(default)s")
    add("--labelled", type=float, default=0.1, help="share of the rows with a label")
    add("--updates", type=int, default=40, help="updates of the optimiser")
    add("--repeats", type=int, default=3, help="how many seeds, from --seed up")
    options = parser.parse_args()
    for name in options.sets:
        if not (path := Path(options.data, "points", f"{name}.npz")).is_file():
            parser.error(f"{path} does not exist; check --data and --sets")
    experiment = Experiment.from_options(options)

    rows = experiment.run(
        measure,
        grid(name=options.sets, seed=range(options.seed, options.seed + options.repeats)),
        folder=options.data,
        labelled=options.labelled,
        updates=options.updates,
        device=options.device,
    )
    table = [means(name, [row for row in rows if row["name"] == name]) for name in options.sets]
    table.append(means("mean", rows))
    experiment.write_table(rows, "runs")
    experiment.write_table(table)
    with experiment.figure(size=(9, 3.4)) as figure:
        draw(figure, rows, table)


if __name__ == "__main__":
    main()
