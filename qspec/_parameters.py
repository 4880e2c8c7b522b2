"""Checking the estimators' arguments, and turning names into strategies."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

import numpy as np
from pennylane.devices import Device
from sklearn.utils import check_random_state

from qspec import search
from qspec._algorithm import Algorithm
from qspec._checks import one_of, refusal, whole_number
from qspec._limits import MAX_CLUSTERS, MAX_PHASE_QUBITS, MAX_POINTS
from qspec.backends import DeviceChoice, Jobs
from qspec.circuits import (
    EVOLUTIONS,
    Amplification,
    Amplifier,
    Evolution,
    ExactEvolution,
    FixedPointAmplification,
    TrotterEvolution,
    has_known_spectrum,
)
from qspec.graph import AFFINITIES, NEIGHBOR_GRAPHS

AMPLIFIERS: dict[str | None, Amplifier | None] = {
    "grover": Amplification,
    "fixed_point": FixedPointAmplification,
    None: None,
}
_OPTIMIZERS = {"hill_climb": "HillClimb", "relaxation": "Relaxation"}
# That many stand for 255 powers of U, each with a circuit for every node.
_MAX_ONE_HOT_PHASE_QUBITS = 8


def check_graph_parameters(model: Any) -> None:
    """Check the arguments that the quantum estimator and the classical one share."""
    _check_count("n_clusters", model.n_clusters, MAX_CLUSTERS)
    _check_count("n_neighbors", model.n_neighbors)
    one_of("affinity", model.affinity, AFFINITIES)
    if not (isinstance(model.metric, str) or callable(model.metric)):
        raise refusal("metric", "the name of a scikit-learn metric, or a function", model.metric)


def check_circuit_parameters(model: Any) -> None:
    """Check the other arguments of the quantum estimator."""
    threshold = model.threshold
    if threshold is not None:
        is_number = isinstance(threshold, Real) and not isinstance(threshold, bool)
        if not (is_number and 0 < float(threshold) <= 1):
            raise refusal("threshold", "None or a number above 0 and at most 1", threshold)
        if model.n_clusters is not None:
            raise ValueError(
                "Pass n_clusters or threshold, not both: the threshold fixes the number of "
                f"clusters. Got n_clusters={model.n_clusters} and threshold={threshold}."
            )
    _check_bounds(model)
    _check_sample_size(model)
    _check_count("phase_qubits", model.phase_qubits, MAX_PHASE_QUBITS)
    _check_count("shots", model.shots)
    one_of("amplification", model.amplification, AMPLIFIERS)
    one_of("laplacian", model.laplacian, ("auto", "unnormalized", "normalized"))
    one_of("window", model.window, ("auto", "flat", "smooth"))
    one_of("node_encoding", model.node_encoding, ("binary", "one_hot"))
    one_of("counting", model.counting, ("auto", "quantum", "histogram"))
    if not isinstance(model.rewrite, bool | np.bool_):
        raise refusal("rewrite", "True or False", model.rewrite)
    if not isinstance(model.device, str | Device):
        raise refusal("device", '"auto", or a PennyLane device or its name', model.device)
    if not isinstance(model.jobs, Jobs | None):
        raise refusal("jobs", "None or a qspec.backends.Jobs", model.jobs)


def check_one_hot(model: Any, evolution: Evolution, optimizer: search.Optimizer) -> None:
    """Refuse the options that need the paper's registers."""
    is_low_order = type(evolution) is TrotterEvolution and evolution.order <= 2
    conflicts = {
        f"threshold={model.threshold}": (
            model.threshold is not None,
            "Pass n_clusters, or neither to have their number found",
        ),
        f"phase_qubits={model.phase_qubits}": (
            (model.phase_qubits or 0) > _MAX_ONE_HOT_PHASE_QUBITS,
            f"Pass at most {_MAX_ONE_HOT_PHASE_QUBITS}, since each doubles the circuits",
        ),
        f"evolution={model.evolution!r}": (
            not (is_low_order or type(evolution) is ExactEvolution),
            "Leave it out, or pass a TrotterEvolution of order 1 or 2",
        ),
        'amplification="fixed_point"': (model.amplification == "fixed_point", "Leave it out"),
        'counting="quantum"': (model.counting == "quantum", "Leave it out"),
        'readout="cluster_states"': (_readout(optimizer) == "cluster_states", "Leave it out"),
        "an optimiser's diff_method": (getattr(optimizer, "diff_method", None), "Leave it out"),
    }
    for option, (is_given, remedy) in conflicts.items():
        if is_given:
            raise ValueError(
                f'node_encoding="one_hot" does not take {option}. {remedy}, or pass '
                'node_encoding="binary".'
            )


def warn_of_idle_options(model: Any, algorithm: Algorithm) -> None:
    """Warn of each option that was changed from its default, and that this fit has no use for."""
    runner, optimizer = algorithm.runner, algorithm.optimizer
    usual, readout = search.HillClimb(), _readout(optimizer)
    climb = optimizer if isinstance(optimizer, search.HillClimb) else usual
    is_one_hot = model.node_encoding == "one_hot"
    is_by_formula = (
        runner.devices.runs_one_hot_by_formula
        if is_one_hot
        else runner.devices.is_by_formula(runner.devices.name)
    )
    idle: dict[str, str] = {}
    if algorithm.dataset.points is None:
        plain = {
            "affinity": "auto",
            "n_neighbors": None,
            "metric": "euclidean",
            "neighbor_search": "auto",
        }
        for name, default in plain.items():
            if (value := getattr(model, name)) not in (default, "precomputed", "bipartite"):
                idle[f"{name}={value!r}"] = "X is a graph, and this option builds one from points"
    elif model.neighbor_search == "approximate" != algorithm.dataset.search_used:
        idle["neighbor_search='approximate'"] = "X holds the distances themselves"
    if not model.rewrite and is_by_formula:
        idle["rewrite=False"] = 'this fit runs by formula, and device="lightning.qubit" runs gates'
    if model.jobs not in (None, Jobs()) and not runner.shots:
        idle["jobs"] = "only circuits with shots are budgeted, batched and cached"
    if model.amplification == "fixed_point" and readout == "cluster_states":
        idle['amplification="fixed_point"'] = "cluster states take no Grover step"
    measures_moves = runner.shots and readout != "cluster_states" and not is_one_hot
    if climb.restarts not in (1, usual.restarts) and readout == "paper" and measures_moves:
        idle[f"restarts={climb.restarts}"] = "with shots, the paper's climb takes one start"
    if climb.significance != usual.significance and not measures_moves:
        idle[f"significance={climb.significance}"] = "this fit measures no single move with shots"
    if climb.budget != usual.budget and not algorithm.is_on_a_budget:
        idle[f"budget={climb.budget}"] = 'it limits the shots of readout="cluster_states"'
    for option, reason in idle.items():
        warnings.warn(f"{option} has no effect: {reason}. Leave it out.", stacklevel=4)


def resolve_form(model: Any, evolution: Evolution, devices: DeviceChoice) -> tuple[str, str]:
    """Return the Laplacian and the window. "auto" is the paper's for those who use its terms."""
    in_papers_terms = model.node_encoding == "binary" and (
        model.threshold is not None
        or model.phase_qubits is not None
        or model.affinity in NEIGHBOR_GRAPHS
        # Trotter's error spares only the zeros of D − W, and a user's evolution may count on them.
        or not has_known_spectrum(evolution)
        # On a plugin every gate adds noise, and the paper's circuit is the shallowest.
        or devices.may_be_noisy
    )
    laplacian, window = ("unnormalized", "flat") if in_papers_terms else ("normalized", "smooth")
    return (
        laplacian if model.laplacian == "auto" else model.laplacian,
        window if model.window == "auto" else model.window,
    )


def check_guided(model: Any, optimizer: search.Optimizer) -> None:
    """Refuse guidance where the search never sees ρ between all the rows."""
    option = None
    if model.node_encoding == "one_hot":
        option = 'node_encoding="one_hot"'
    elif getattr(optimizer, "readout", None) == "cluster_states":
        option = 'readout="cluster_states"'
    if option:
        raise ValueError(
            f"known, must_link and cannot_link cannot steer a fit with {option}. Drop that, or "
            "the guidance."
        )


def resolve_evolution(evolution: Any) -> Evolution:
    if isinstance(evolution, Evolution) and not isinstance(evolution, type):
        return evolution
    one_of("evolution", evolution, EVOLUTIONS, "an object with a controlled_power method")
    return EVOLUTIONS[evolution]()


def resolve_optimizer(optimizer: Any) -> search.Optimizer:
    if isinstance(optimizer, search.Optimizer) and not isinstance(optimizer, type):
        return optimizer
    one_of("optimizer", optimizer, _OPTIMIZERS, "an object with a maximize method")
    return getattr(search, _OPTIMIZERS[optimizer])()


def resolve_seed(random_state: Any) -> int:
    """Return one integer from any of the kinds of random state that NumPy users pass."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    try:
        return int(check_random_state(random_state).randint(2**31))
    except ValueError:
        allowed = "None, an integer from 0 to 2**32 - 1, a RandomState or a Generator"
        raise refusal("random_state", allowed, random_state) from None


def _readout(optimizer: search.Optimizer) -> str | None:
    return optimizer.readout if isinstance(optimizer, search.HillClimb) else None


def _check_bounds(model: Any) -> None:
    """Check the bounds on k against each other, and against what else fixes k."""
    least, most = model.min_clusters, model.max_clusters
    _check_count("min_clusters", least, MAX_CLUSTERS)
    _check_count("max_clusters", most, MAX_CLUSTERS)
    given = {"min_clusters": least, "n_clusters": model.n_clusters, "max_clusters": most}
    given = {name: value for name, value in given.items() if value is not None}
    if sorted(given.values()) != list(given.values()):
        stated = " and ".join(f"{name}={value}" for name, value in given.items())
        raise ValueError(f"No number of clusters fits {stated}. Change or drop one of them.")
    if model.threshold is not None and (least or most):
        raise ValueError(
            "min_clusters and max_clusters bound the search for the number of clusters, but "
            f"threshold={model.threshold} fixes that number. Drop the bounds or the threshold."
        )


def _check_sample_size(model: Any) -> None:
    if (size := model.sample_size) is None:
        return
    whole_number("sample_size", size, 2, MAX_POINTS)
    if size < (least := model.n_clusters or model.min_clusters or 1):
        raise ValueError(f"sample_size={size} cannot hold {least} clusters. Raise sample_size.")


def _check_count(name: str, value: Any, most: int | None = None) -> None:
    if value is not None:
        whole_number(name, value, most=most)
