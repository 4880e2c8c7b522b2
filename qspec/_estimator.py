"""The scikit-learn face. It only wires the stages together."""

from __future__ import annotations

import copy
import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from qspec import _parameters
from qspec._algorithm import Algorithm
from qspec._arrays import as_dense
from qspec._errors import ClusteringWarning
from qspec._input import read_input, read_queries, with_input_tags
from qspec._limits import require_memory
from qspec._prediction import predict
from qspec._progress import showing
from qspec._readout import readout_for
from qspec.backends import DeviceChoice, Jobs, Runner, Usage, resumes, without_state
from qspec.selection import Request, Selection, Stay, select


class QuantumSpectralClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering by the quantum algorithm of Li, Huang, Jin, Hou and Wang.

    Args:
        n_clusters: Exactly this many clusters. None counts them below `threshold` or, without
            one, finds their number.
        threshold: The paper's λ̃, on the scale of `laplacian_`. Not with `n_clusters`.
        affinity: The graph. "auto" is weighted and chosen by circuit results;
            "nearest_neighbors" has an edge if either point lists the other; "mutual_neighbors",
            the paper's, if both do; "precomputed" takes X as the matrix of edge weights.
        n_neighbors: How many neighbours a point lists, not counting itself. None is 10 for the
            two plain graphs, and chosen for "auto".
        metric: A scikit-learn metric or a function. "precomputed" takes X as distances.
        phase_qubits: The paper's t. None raises it until the count settles.
        amplification: "grover", "fixed_point", or None for post-selection alone.
        evolution: "exact", "trotter", "walk", or a `qspec.circuits.Evolution`.
        optimizer: "hill_climb", "relaxation", or a `qspec.search.Optimizer`.
        device: A PennyLane device or its name, which is used or refused but never swapped.
            "auto" takes `lightning.qubit` for each circuit that is cheap there, and
            `qspec.spectral` for the others.
        shots: Shots for each circuit. None gives exact results.
        random_state: Seeds the search, and the shots of a device opened by name.
        verbose: Show the running stage, the circuits so far and a clock on standard error.
        counting: "quantum" runs the paper's counting circuit for every count, and "histogram"
            reads counts from the phase register. "auto" runs quantum counting for a given
            `threshold` on the exact fast simulators, and reads the histogram otherwise.
        rewrite: Apply the eigenbasis rewrite on lightning. False runs the circuit as drawn.
        jobs: A `qspec.backends.Jobs` with a shot budget, a result cache and batch limits.
        neighbor_search: How each point's neighbours are found. "exact" finds the true ones.
            "approximate" finds most of them, far sooner in large data of many columns. "auto"
            is exact while that is cheap.
        laplacian: The matrix whose eigenvalues are estimated. "unnormalized" is the paper's
            D − W. "normalized" divides by the degrees, which real data need. "auto" is
            "normalized", except with a `threshold`, `phase_qubits`, one of the two plain graphs,
            Trotter's or your own evolution, or a plugin's device.
        window: How the phase register starts. "flat" is the paper's, and cuts the spectrum
            sharply. "smooth" is a taper, which cuts it softly with far fewer qubits. "auto" is
            "smooth", with the same exceptions as for `laplacian`.

    Attributes:
        labels_: The cluster of each row, from 0 without gaps, numbered by first appearance.
        n_clusters_: The number of clusters.
        placed_: For each row, whether its label comes from the circuit. A row that the circuit
            all but never reads, such as a node without edges, follows its neighbours or else
            joins the largest cluster.
        affinity_: The name of the graph that was used.
        neighbor_search_: The search that was used: "exact", "approximate", or None for a graph.
        evidence_: Why that graph and that number of clusters, as a `qspec.spectrum.Evidence`.
        laplacian_: The scaled N×N sparse Laplacian that the circuit encodes, before padding.
        laplacian_form_: What `laplacian` came to: "unnormalized" or "normalized".
        regularization_: What was added to every degree, as a share of the mean degree.
        window_: What `window` came to: "flat" or "smooth".
        taper_order_: The order of the taper, which the blocks take as `window`; 0 if flat.
        amplitudes_: Each row's amplitude in the observable M, as `cluster_observable` takes it.
            They are all 1 in the paper's form.
        threshold_: The threshold that was used.
        count_: The measured number of eigenvalues below it.
        phase_histogram_: The phase register's `qspec.spectrum.PhaseHistogram`.
        phase_qubits_: The width of the phase register.
        n_qubits_: The width of the amplified circuit as drawn, t + 2n.
        grover_iterations_: The number of Grover steps.
        success_probability_: The chance that the phase register is marked after amplification.
        objective_: The final ⟨M⟩ = Tr(ρXXᵀ), in [0, 1].
        objective_error_: Its standard error; 0 without shots.
        history_: ⟨M⟩ after each step of the optimiser.
        truncation_bound_: The most that `qspec.spectral` left out, as a share of ρ's trace.
        device_: The name of the device that ran the amplified circuit.
        usage_: The circuits and shots that were really used, as a `qspec.backends.Usage`. It is
            also set when a fit fails.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        threshold: float | None = None,
        affinity: str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        phase_qubits: int | None = None,
        amplification: str | None = "grover",
        evolution: Any = "exact",
        optimizer: Any = "hill_climb",
        device: Any = "auto",
        shots: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        *,
        counting: str = "auto",
        rewrite: bool = True,
        jobs: Jobs | None = None,
        neighbor_search: str = "auto",
        laplacian: str = "auto",
        window: str = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.threshold = threshold
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.phase_qubits = phase_qubits
        self.amplification = amplification
        self.evolution = evolution
        self.optimizer = optimizer
        self.device = device
        self.shots = shots
        self.random_state = random_state
        self.verbose = verbose
        self.counting = counting
        self.rewrite = rewrite
        self.jobs = jobs
        self.neighbor_search = neighbor_search
        self.laplacian = laplacian
        self.window = window

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X, or the nodes of the graph X. y is ignored.

        X is an array, a data frame, a sparse matrix, or a graph of NetworkX or igraph. Such a
        graph needs no `affinity`, and its labels follow the order of its nodes.
        """
        self._fit(X, rehearse=False)
        return self

    def dry_run(self, X: Any) -> Usage:
        """Return the circuits, depths and shots of a fit, without sending any to a plugin.

        Later circuits depend on earlier results, so the fit is rehearsed on a noiseless local
        simulator. A noisy device may ask for more. The budget and the cache are left alone.

        A device object is asked what it can run and at what price. A circuit whose gates, width
        or shots it does not take raises `DeviceError`.
        """
        rehearsal = clone(self)
        rehearsal._fit(X, rehearse=True)
        return rehearsal.usage_

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Label new points by a vote of their nearest fitted points. No circuit is run.

        With a precomputed affinity or metric, X has a column for each fitted row. In a graph
        of NetworkX or igraph, fitted nodes keep their labels and new ones follow their edges.
        """
        check_is_fitted(self, "labels_")
        return predict(self._dataset, self.labels_, read_queries(self, self._dataset, X))

    def score(self, X: Any, y: Any = None) -> float:
        """Return how much of the fitted graph's weight stays inside clusters: its modularity.

        Unlike ⟨M⟩ it can be compared between graphs and numbers of clusters, so it serves as
        the default criterion of a parameter search. It describes the fit; X is only checked.
        """
        check_is_fitted(self, "labels_")
        read_queries(self, self._dataset, X)
        is_network = self._dataset.points is None
        edges = self._dataset.weights if is_network else self._circuit.encoded.laplacian._weights()
        if self.affinity == "auto" and not is_network:
            # Each fit may weigh the edges differently, and sharp weights flatter any partition.
            edges = edges.sign()
        return Stay.of(edges, self.labels_).modularity

    def density_matrix(self) -> NDArray[np.float64]:
        """Return ρ, the eigenstate register's state given a marked phase, as an N×N array."""
        check_is_fitted(self, "labels_")
        if self._factors is None:
            raise ValueError("ρ cannot be read from shots. Fit with shots=None on a simulator.")
        n_nodes = len(self.labels_)
        require_memory(
            16 * n_nodes**2, f"ρ for {n_nodes:,} points", "Fit a sample of the points to see its ρ."
        )
        rho = self._factors @ self._factors.T
        return as_dense(rho)

    def _fit(self, X: Any, rehearse: bool) -> None:
        _parameters.check_graph_parameters(self)
        _parameters.check_circuit_parameters(self)
        evolution = _parameters.resolve_evolution(self.evolution)
        optimizer = _parameters.resolve_optimizer(self.optimizer)
        # A fit can take up an earlier one's results only if it asks for the same circuits again.
        resumable = self.random_state is None and resumes(self.device, self.jobs)
        seed = 0 if resumable else _parameters.resolve_seed(self.random_state)
        search_rng, device_rng = np.random.default_rng(seed).spawn(2)
        devices = DeviceChoice(self.device, self.rewrite, evolution, device_rng)
        laplacian, window = _parameters.resolve_form(self, evolution, devices)
        shots = self.shots or getattr(getattr(self.device, "shots", None), "total_shots", None)

        with showing(self.verbose, "graph", "circuits") as progress:
            dataset = read_input(self, X)
            dataset.require_distinct(self.n_clusters or 1)
            jobs = None if rehearse else self.jobs
            runner = Runner(devices, shots and int(shots), jobs, device_rng, progress, rehearse)
            algorithm = Algorithm(
                dataset=dataset,
                runner=runner,
                readout=readout_for(runner, dataset, self.counting, search_rng),
                evolution=evolution,
                window=window,
                phase_qubits=self.phase_qubits and int(self.phase_qubits),
                quantum_counting=self.counting == "quantum",
                amplifier=_parameters.AMPLIFIERS[self.amplification],
                optimizer=optimizer,
                rng=search_rng,
            )
            request = Request(
                affinity=self.affinity,
                n_neighbors=self.n_neighbors,
                normalized=laplacian == "normalized",
                n_clusters=self.n_clusters and int(self.n_clusters),
                threshold=self.threshold and float(self.threshold),
            )
            try:
                with runner:
                    selection = select(algorithm, request)
            finally:
                # What was paid for matters most when the fit has failed.
                self.usage_ = runner.usage

        self.laplacian_form_, self.window_ = laplacian, window
        self._dataset = selection.graph.dataset
        self.neighbor_search_ = self._dataset.search_used
        self._store(selection)
        for doubt in selection.doubts:
            warnings.warn(doubt, ClusteringWarning, stacklevel=3)

    def _store(self, selection: Selection) -> None:
        result = selection.clustering
        cut, encoded = result.cut, result.circuit.encoded
        self.labels_, self.n_clusters_ = result.labels, cut.n_clusters
        self.affinity_, self.evidence_ = selection.graph.name, selection.evidence
        self.placed_, self.amplitudes_ = result.placed, result.amplitudes
        self.regularization_, self.taper_order_ = selection.graph.regularization, encoded.dial.order
        self.laplacian_ = encoded.laplacian.matrix
        self.threshold_, self.count_ = cut.threshold, cut.count
        self.phase_histogram_ = cut.histogram
        self.phase_qubits_, self.n_qubits_ = encoded.phase_qubits, len(encoded.registers.wires)
        self.grover_iterations_ = result.circuit.iterations
        self.success_probability_ = result.success_probability
        self.objective_, self.objective_error_ = result.objective.value, result.objective.error
        self.history_ = result.history
        self.truncation_bound_ = cut.histogram._bound(cut.threshold) / max(cut.count, 1)
        self._factors = None
        if result.state is not None:
            self.truncation_bound_, self._factors = result.state.bound, result.state.factors
        self.device_ = result.device
        # For qspec.resources. Simulators keep their work for as long as the original graph lives.
        kept = replace(encoded, laplacian=replace(encoded.laplacian))
        self._circuit = replace(result.circuit, encoded=kept)

    def __sklearn_tags__(self) -> Tags:
        return with_input_tags(super().__sklearn_tags__(), self)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"device": without_state(self.device)}

    def __sklearn_clone__(self) -> Self:
        # A device may hold a state vector or a connection, so clones share it.
        without_device = copy.copy(self).set_params(device="auto")
        return BaseEstimator.__sklearn_clone__(without_device).set_params(device=self.device)
