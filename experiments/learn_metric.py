"""Learn feature weights from a few labels, by gradient ascent on ⟨M⟩.

The data are two moons with standard normal noise features added. The estimator is fitted on the
features as given, after standardising them, and after weighting the standardised features as
learned. Each fit is scored on the points whose labels training never saw.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
import optax
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from _datasets import moons
from _harness import Experiment, argument_parser, grid
from qspec import QuantumSpectralClustering
from qspec.differentiable import expectation

STAGES = ("before", "standardized", "after")
UNLABELLED = -1
# A narrow register makes a smooth filter, which has a slope before any cluster has formed.
PHASE_QUBITS = 6
THRESHOLD = 2.0**-PHASE_QUBITS
# The kernel is exp(−SHARPNESS · d²), with feature weights that sum to 1.
SHARPNESS = 10.0
OPTIMIZER = optax.adam(0.2)


def similarity(scores, points):
    """Each point shares out one unit of weight, so that no outlier is cut loose as a cluster."""
    distances = (points[:, None] - points) ** 2 @ jax.nn.softmax(scores)
    return jax.nn.softmax(-SHARPNESS * distances, where=~jnp.eye(len(points), dtype=bool))


def contrast(scores, points, known):
    """⟨M⟩ of the known classes, less ⟨M⟩ of all of them as one cluster.

    A graph that joins every point to every other maximises the first term too, but scores 0 here.
    """
    weights = similarity(scores, points)
    apart, merged = (
        expectation(weights, labels, threshold=THRESHOLD, phase_qubits=PHASE_QUBITS)
        for labels in (known, jnp.minimum(known, 0))
    )
    return apart - merged


@jax.jit
def step(scores, state, points, known):
    value, gradient = jax.value_and_grad(contrast)(scores, points, known)
    # This is the gradient of the logarithm, since the contrast grows by orders of magnitude.
    updates, state = OPTIMIZER.update(-gradient / value, state)
    return optax.apply_updates(scores, updates), state, value


def learn(points, known, steps):
    """Return a weight for each feature, and the contrast at each step."""
    scores = jnp.zeros(points.shape[1])
    state, history = OPTIMIZER.init(scores), []
    for _ in range(steps):
        scores, state, value = step(scores, state, points, known)
        history.append(float(value))
    return np.asarray(jax.nn.softmax(scores), dtype=float), history


def noisy_moons(n_points, noise_features, seed):
    points, truth = moons(n_points, seed)
    noise = np.random.default_rng(seed).normal(size=(n_points, noise_features))
    return np.hstack([points, noise]), truth


def measure(seed, n_points, noise_features, labelled, steps, device):
    points, truth = noisy_moons(n_points, noise_features, seed)
    _, hidden = train_test_split(
        np.arange(n_points), train_size=labelled, stratify=truth, random_state=seed
    )
    known = truth.copy()
    known[hidden] = UNLABELLED
    standardized = scale(points)
    weights, history = learn(standardized, known, steps)

    def score(features):
        model = QuantumSpectralClustering(2, device=device, random_state=seed)
        return adjusted_rand_score(truth[hidden], model.fit_predict(features)[hidden])

    return {
        "ari_before": score(points),
        "ari_standardized": score(standardized),
        "ari_after": score(standardized * np.sqrt(weights)),
        "weight_on_noise": weights[2:].sum(),
        "weights": weights,
        "history": history,
    }


def draw(figure, rows):
    training, weights, scores = figure.subplots(1, 3)
    for row in rows:
        training.plot(row["history"], label=f"seed {row['seed']}")
        weights.plot(row["weights"], "o")
        scores.plot(STAGES, [row[f"ari_{stage}"] for stage in STAGES], "o-")
    training.set(xlabel="step", ylabel="contrast in ⟨M⟩")
    training.legend()
    weights.set(xlabel="feature (0 and 1 hold the moons)", ylabel="learned weight")
    scores.set(ylabel="ARI on the unlabelled points")


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    parser.add_argument("--points", type=int, default=300)
    parser.add_argument("--noise-features", type=int, default=6)
    parser.add_argument("--labelled", type=float, default=0.1, help="share of points with a label")
    parser.add_argument("--steps", type=int, default=80)
    parser.add_argument("--repeats", type=int, default=5, help="how many seeds, from --seed up")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    rows = experiment.run(
        measure,
        grid(seed=range(options.seed, options.seed + options.repeats)),
        n_points=options.points,
        noise_features=options.noise_features,
        labelled=options.labelled,
        steps=options.steps,
        device=options.device,
    )
    medians = {
        name: float(np.median([row[name] for row in rows]))
        for name in ("ari_before", "ari_standardized", "ari_after", "weight_on_noise")
    }
    experiment.write_table([*rows, {"seed": "median", **medians}])
    with experiment.figure(size=(11, 3.4)) as figure:
        draw(figure, rows)


if __name__ == "__main__":
    main()
