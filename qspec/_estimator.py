"""The scikit-learn face. It only wires the stages together."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pennylane import QNode
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from qspec import _parameters
from qspec._algorithm import Algorithm
from qspec._arrays import as_dense
from qspec._checks import whole_number
from qspec._fitted import Fitted, Member
from qspec._input import Intake, note_columns, read_input, with_input_tags
from qspec._limits import MAX_CLUSTERS, require_memory
from qspec._progress import showing
from qspec._warn import warn
from qspec.backends import DeviceChoice, Jobs, Runner, Usage, resumes, without_state
from qspec.circuits import as_qnode
from qspec.guidance import Guidance, Hints
from qspec.predict import Predictor
from qspec.readout import readout_for
from qspec.selection import Request, Selection, modularity, select, select_one_hot


class QuantumSpectralClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering by the quantum algorithm of Li, Huang, Jin, Hou and Wang.

    It joins the points into a graph, or takes a graph that you give. A circuit then keeps the
    lowest eigenvectors of the graph's Laplacian matrix, in a state called ρ. The labels maximise
    ⟨M⟩, the share of ρ that the clusters explain. By default the circuit is simulated.

    Args:
        n_clusters: The number of clusters. None finds it from the data, or from `threshold`.
        threshold: Take one cluster for each eigenvalue of `laplacian_` below this value, which is
            above 0 and at most 1 (the paper's λ̃). Not with `n_clusters`.
        affinity: How points are joined. "auto" mixes a few weighted graphs. "nearest_neighbors"
            has an edge if either point lists the other, and "mutual_neighbors", the paper's, if
            both do. "precomputed" takes X as the matrix of edge weights, and "correlation" as
            one of correlations or cosine similarities. "bipartite" takes weights between rows and
            columns, as a matrix or a frame of edges, and clusters both.
        n_neighbors: How many neighbours a point lists, not counting itself. None is 10 for the
            two unweighted graphs, and chosen for "auto".
        metric: The distance between points: a scikit-learn metric or a function. "precomputed"
            takes X as the matrix of distances.
        phase_qubits: How many qubits read an eigenvalue, each adding one binary digit (the paper's
            t). None takes as many as the data need.
        amplification: How the low eigenvalues are made likely to be read. "grover" is the paper's
            way, "fixed_point" cannot overshoot, and None just discards the other readings. It
            changes the cost, and not ρ.
        evolution: How the graph enters the circuit. "exact" is one matrix, for simulators.
            "trotter" and "walk" are made of gates. Or a `qspec.circuits.Evolution`.
        optimizer: The search for the best labels. "hill_climb" moves points between clusters, and
            "relaxation" follows a gradient. Or a `qspec.search.Optimizer`.
        device: A PennyLane device or its name, which is used or refused but never swapped.
            "auto" takes `lightning.qubit` for each circuit that is cheap there, and
            `qspec.spectral` for the others.
        shots: How often each circuit is run and measured. None takes a simulator's exact results.
        random_state: Seeds the search, and the shots of a device opened by name.
        verbose: Show the running stage, the circuits so far and a clock on standard error.
        counting: How the eigenvalues below a threshold are counted. "quantum" runs the paper's
            counting circuit, and "histogram" adds up the readings of the phase qubits. "auto" is
            "quantum" for a given `threshold` on the fast simulators without shots, and otherwise
            "histogram".
        rewrite: On lightning, simulate a smaller circuit that has the same results. False runs
            the circuit gate by gate.
        jobs: A `qspec.backends.Jobs` with a shot budget, a result cache and batch limits.
        neighbor_search: How each point's neighbours are found. "exact" finds the true ones.
            "approximate" finds most of them, far sooner in large data of many columns. "auto"
            is exact while that is cheap.
        laplacian: The matrix whose eigenvalues are read. "unnormalized" is the paper's: the
            degrees less the edge weights. "normalized" divides by the degrees, which real data
            need. "auto" is "normalized", except with a `threshold`, `phase_qubits`, one of the two
            unweighted graphs, Trotter's or your own evolution, or a device that may be noisy.
        window: The state in which the phase qubits start. "flat" is the paper's, and cuts the
            eigenvalues off sharply. "smooth" is a taper, which cuts them softly with far fewer
            qubits. "auto" is "smooth", with the same exceptions as for `laplacian`.
        min_clusters: The fewest clusters that the search for their number may find.
        max_clusters: The most that it may find.
        sample_size: Fit so many rows, and label the others from them. The sample is uniform,
            with more rows of any small group that lies apart. None fits all rows.
        node_encoding: How qubits name a node. "binary" is the paper's log₂ N qubits. "one_hot"
            takes a qubit for each node and a circuit for each node and power of e^{2πiL}, and
            bears far more noise. There, t `phase_qubits` stand for the powers up to 2ᵗ − 1.

    A fit may mix a few graphs, its *members*. `objective_` and `density_matrix()` then belong to
    the mixture. The attributes that describe a graph or a circuit belong to the first member.

    After a fit on a sample, `labels_`, `placed_`, `probabilities_` and `evidence_.partitions`
    cover all rows of X. All else describes the sample, in the order of `sample_indices_`.

    Attributes:
        labels_: The cluster of each row, numbered 0, 1, 2, … by first appearance.
        column_labels_: With affinity="bipartite", the cluster of each column. The attributes that
            describe a graph then have the rows as its first nodes, and the columns after them.
        n_clusters_: The number of clusters.
        cluster_names_: The known class of each cluster, or None if it has no known row.
        likely_slips_: The rows whose known class the data speak firmly against. They keep it.
        placed_: For each row, whether its label comes from the circuit. A row that the circuit
            all but never reads, such as a node without edges, follows its neighbours. Failing
            that, a point joins the nearest cluster and a node the largest. It is false for
            every row outside a sample.
        sample_indices_: The rows of X that were fitted, in rising order. None if all were.
        members_: The graphs that were mixed, each as a `qspec.Member`.
        affinity_: The name of the graph.
        neighbor_search_: The search that was used: "exact", "approximate", or None for a graph.
        evidence_: Why that number of clusters, as a `qspec.spectrum.Evidence`.
        laplacian_: The sparse Laplacian, with a row for each fitted row. It is scaled so that its
            eigenvalues lie below 1.
        laplacian_form_: What `laplacian` came to: "unnormalized" or "normalized".
        regularization_: What was added to every degree, as a share of the mean degree.
        window_: What `window` came to: "flat" or "smooth".
        taper_order_: The order of the taper, which the blocks take as `window`; 0 if flat.
        amplitudes_: Each row's weight in the observable M, as `cluster_observable` takes it.
            They are all 1 in the paper's form.
        threshold_: The eigenvalue below which readings were kept.
        count_: The measured number of eigenvalues below it. With a taper, those near the
            threshold count in part.
        phase_histogram_: The measured eigenvalues, as a `qspec.spectrum.PhaseHistogram`.
        phase_qubits_: How many qubits read an eigenvalue.
        n_qubits_: The qubits of the whole amplified circuit, before any rewrite.
        grover_iterations_: The number of Grover steps.
        success_probability_: The chance of a reading below the threshold, after amplification.
        objective_: The final ⟨M⟩, from 0 to 1. It is 1 for separate clusters. For a mixture it
            is the mean over the members.
        objective_error_: Its standard error; 0 without shots.
        history_: ⟨M⟩ after each update of the optimiser.
        truncation_bound_: The most that `qspec.spectral` left out, as a share of ρ's trace.
        device_: The name of the device that ran the amplified circuit.
        usage_: The circuits and shots that were really used, as a `qspec.backends.Usage`. It is
            also set when a fit fails.

    Examples:
        >>> from sklearn.datasets import make_moons
        >>> from qspec import QuantumSpectralClustering
        >>> points, _ = make_moons(200, noise=0.05, random_state=0)
        >>> model = QuantumSpectralClustering(random_state=0).fit(points)
        >>> model.n_clusters_, model.labels_[:8].tolist()
        (2, [0, 1, 1, 0, 1, 1, 0, 1])
        >>> model.predict([[0.0, 1.0], [1.0, -0.5]]).tolist()
        [0, 1]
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
        min_clusters: int | None = None,
        max_clusters: int | None = None,
        sample_size: int | None = None,
        node_encoding: str = "binary",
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
        self.min_clusters = min_clusters
        self.max_clusters = max_clusters
        self.sample_size = sample_size
        self.node_encoding = node_encoding

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        known: Any = None,
        must_link: Any = None,
        cannot_link: Any = None,
    ) -> Self:
        """Cluster the rows of X, or the nodes of the graph X, and return the estimator.

        Args:
            X: An array, a data frame or a sparse matrix, with a row for each point. Or a graph of
                NetworkX or igraph, which needs no `affinity`; the labels follow its order of nodes.
                A pandas or polars frame may hold text, categories, flags, dates and missing values.
                Of a Dask array or frame, only the rows that are fitted are gathered.
            y: Ignored, since pipelines pass it. Classes go in `known`.
            known: The class of each row, as text or a whole number, with −1, None or a missing
                value where it is not known. Or a dictionary from some rows to their classes.
                Each class gets a cluster of its own, which holds all its known rows.
            must_link: Pairs of rows that must share a cluster. A row is given by its place in X,
                and a node of a graph or of a square frame by its name.
            cannot_link: Pairs of rows that must not.
        """
        self._fit(X, Hints(known, must_link, cannot_link), rehearse=False)
        return self

    def dry_run(self, X: Any, **guidance: Any) -> Usage:
        """Return the circuits, depths and shots of a fit, without sending any to a plugin.

        Later circuits depend on earlier results, so the fit is rehearsed on a noiseless local
        simulator. A noisy device may ask for more. The budget and the cache are left alone.

        A device object is asked what it can run and at what price. A circuit whose gates, width
        or shots it does not take raises `DeviceError`.

        Args:
            X: The data, as for `fit`.
            **guidance: `known`, `must_link` and `cannot_link`, as for `fit`.
        """
        rehearsal = clone(self)
        rehearsal._fit(X, Hints(**guidance), rehearse=True)  # noqa: SLF001
        return rehearsal.usage_

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Label new points by a vote of their nearest fitted points. No circuit is run.

        A fit on a sample takes the nearest cluster mean instead, if that did better on the sample.
        A batch that lies far from the fitted rows gets a warning, with the columns that moved.

        Args:
            X: A row for each new point. With a precomputed affinity or metric, it has a column for
                each fitted row. In a graph of NetworkX or igraph, fitted nodes keep their labels
                and new ones follow their edges. A Dask array or frame gives a lazy Dask array.
        """
        return self._predictor().labels(X)

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Return each row's share in each cluster: the mean of its nearest fitted points' shares.

        A row's shares sum to 1, and the largest is that of the cluster which `predict` gives. They
        rank rows, and are not calibrated. No circuit is run.

        Args:
            X: Rows as for `predict`.
        """
        return self._predictor().probabilities(X)

    def score_samples(self, X: Any) -> NDArray[np.float64]:
        """Return how usual each row is: about −1 for most, and lower for a strange one.

        A point scores −3 if it lies 3 times as far from fitted points as is usual in its cluster.
        A node scores −1 divided by its share in its cluster. No circuit is run.

        Args:
            X: Rows as for `predict`.
        """
        check_is_fitted(self, "labels_")
        return self.fitted_.scorer.scores(X)

    @property
    def probabilities_(self) -> NDArray[np.float64]:
        """How firmly each fitted row belongs to its cluster, from 0 to 1.

        It is the row's share in that cluster according to ρ, lowered for a point that lies far
        from the others. It ranks rows, and is not calibrated.
        """
        check_is_fitted(self, "labels_")
        return self.fitted_.probabilities[: self.fitted_.n_rows]

    def score(self, X: Any, y: Any = None) -> float:
        """Return the modularity: the share of the graph's weight inside clusters, beyond chance.

        Unlike ⟨M⟩ it can be compared between graphs and numbers of clusters, so it serves as
        the default criterion of a parameter search.

        Args:
            X: Rows as for `predict`. They are only checked, since the score describes the fit.
            y: Ignored.
        """
        self._predictor().check(X)
        is_network = self.fitted_.dataset.points is None
        edges = (
            self.fitted_.dataset.weights
            if is_network
            else self.fitted_.circuit.laplacian.affinity()
        )
        if self.affinity in ("auto", "correlation") and not is_network:
            # Each fit may weigh the edges differently, and sharp weights flatter any partition.
            edges = edges.sign()
        return modularity(edges, self.fitted_.labels)

    def circuit(self, device: Any = None, *, member: int = 0) -> QNode:
        """Return the fit's amplified circuit as a QNode without arguments.

        It measures the probability of every basis state of all its wires. Of a one-hot fit's many
        circuits it is the deepest, started from node 0, and measures X on each wire.

        Args:
            device: A PennyLane device or its name. The default is `lightning.qubit`, or
                `qspec.spectral` for a one-hot fit. It is never the fit's own device, which may
                charge for a run.
            member: Which graph of a mixture, as a place in `members_`.
        """
        check_is_fitted(self, "labels_")
        circuits = self.fitted_.circuits
        return as_qnode(circuits[whole_number("member", member, 0, len(circuits) - 1)], device)

    def density_matrix(self) -> NDArray[np.float64]:
        """Return ρ, the mixture of low eigenvectors that the circuit leaves, as a square array.

        It has a row and a column for each fitted row, and large entries where two belong together.
        For a mixture it is the mean of the members' ρ. A fit with shots has no ρ, unless it
        is one-hot: that adds ρ up from what it measured.
        """
        check_is_fitted(self, "labels_")
        if self.fitted_.factors is None:
            raise ValueError("ρ cannot be read from shots. Fit with shots=None on a simulator.")
        n_nodes = len(self.fitted_.dataset.groups)
        require_memory(
            16 * n_nodes**2, f"ρ for {n_nodes:,} points", "Fit with a smaller sample_size."
        )
        rho = self.fitted_.factors @ self.fitted_.factors.T
        return as_dense(rho)

    def _predictor(self) -> Predictor:
        check_is_fitted(self, "labels_")
        return self.fitted_.predictor

    def _fit(self, X: Any, hints: Hints, rehearse: bool) -> None:
        _parameters.check_graph_parameters(self)
        _parameters.check_circuit_parameters(self)
        evolution = _parameters.resolve_evolution(self.evolution)
        optimizer = _parameters.resolve_optimizer(self.optimizer)
        if is_one_hot := self.node_encoding == "one_hot":
            _parameters.check_one_hot(self, evolution, optimizer)
        if hints.are_given:
            _parameters.check_guided(self, optimizer)
        # A fit can take up an earlier one's results only if it asks for the same circuits again.
        resumable = self.random_state is None and resumes(self.device, self.jobs)
        seed = 0 if resumable else _parameters.resolve_seed(self.random_state)
        search_rng, device_rng, sample_rng = np.random.default_rng(seed).spawn(3)
        devices = DeviceChoice(self.device, self.rewrite, evolution, device_rng)
        laplacian, window = _parameters.resolve_form(self, evolution, devices)
        shots = self.shots or getattr(getattr(self.device, "shots", None), "total_shots", None)
        intake = Intake(
            affinity=self.affinity,
            metric=self.metric,
            neighbor_search=self.neighbor_search,
            n_neighbors=self.n_neighbors and int(self.n_neighbors),
            least_clusters=int(self.n_clusters or self.min_clusters or 1),
            sample_size=self.sample_size,
            is_normalized=laplacian == "normalized",
            hints=hints,
        )

        with showing(self.verbose, "graph", "circuits") as progress:
            given = read_input(X, intake, sample_rng)
            note_columns(self, X, given.reader)
            dataset, sample = given.dataset, given.sample
            dataset.require_distinct(intake.least_clusters)
            jobs = None if rehearse else self.jobs
            runner = Runner(devices, shots and int(shots), jobs, device_rng, progress, rehearse)
            algorithm = Algorithm(
                dataset=dataset,
                runner=runner,
                readout=readout_for(runner, dataset, search_rng, optimizer),
                evolution=evolution,
                window=window,
                phase_qubits=self.phase_qubits and int(self.phase_qubits),
                counting=self.counting,
                amplifier=_parameters.AMPLIFIERS[self.amplification],
                optimizer=optimizer,
                rng=search_rng,
                guidance=given.guidance,
            )
            _parameters.warn_of_idle_options(self, algorithm)
            request = Request(
                affinity=self.affinity,
                n_neighbors=self.n_neighbors,
                normalized=laplacian == "normalized",
                n_clusters=self.n_clusters and int(self.n_clusters),
                threshold=self.threshold and float(self.threshold),
                min_clusters=int(self.min_clusters or 1),
                max_clusters=int(self.max_clusters or MAX_CLUSTERS),
            )
            try:
                with runner:
                    selection = (select_one_hot if is_one_hot else select)(algorithm, request)
            finally:
                # What was paid for matters most when the fit has failed.
                self.usage_ = runner.usage
            fitted = Fitted.of(given, selection)
            if sample is not None and not rehearse:
                fitted, selection = fitted.extended(sample, selection)

        self.laplacian_form_, self.window_ = laplacian, window
        self.fitted_, self.sample_indices_ = fitted, sample.indices if sample else None
        self._store(selection, given.guidance)
        for doubt in selection.doubts:
            warn(doubt)

    def _store(self, selection: Selection, guidance: Guidance | None) -> None:
        result, graph = selection.clustering, selection.graphs[0]
        self.labels_, self.n_clusters_ = result.labels, result.n_clusters
        self.placed_, self.evidence_ = result.placed, selection.evidence
        self.objective_, self.objective_error_ = result.objective.value, result.objective.error
        self.history_, self.likely_slips_ = result.history, np.array(selection.slips, dtype=np.intp)
        self.cluster_names_ = (
            guidance.names_for(result.labels) if guidance else [None] * result.n_clusters
        )
        self.members_ = tuple(map(Member.of, selection.graphs, result.parts))
        first, part = self.members_[0], result.parts[0]
        self.affinity_, self.regularization_ = first.affinity, first.regularization
        self.laplacian_, self.amplitudes_ = first.laplacian, first.amplitudes
        self.threshold_, self.count_ = first.threshold, part.cut.count
        self.phase_qubits_, self.taper_order_ = first.phase_qubits, first.taper_order
        self.grover_iterations_ = first.grover_iterations
        self.phase_histogram_ = part.cut.histogram
        self.n_qubits_ = len(part.circuit.wires)
        self.success_probability_, self.device_ = part.seen.success_probability, part.seen.device
        self.truncation_bound_ = max(each.truncation_bound for each in result.parts)
        self.neighbor_search_ = graph.dataset.search_used
        self.__dict__.pop("column_labels_", None)
        if (n_rows := self.fitted_.n_rows) is not None:
            self.labels_, self.column_labels_ = np.split(result.labels, [n_rows])
            partitions = {k: each[:n_rows] for k, each in self.evidence_.partitions.items()}
            self.placed_ = self.placed_[:n_rows]
            self.evidence_ = replace(self.evidence_, partitions=partitions)

    def __sklearn_tags__(self) -> Tags:
        return with_input_tags(super().__sklearn_tags__(), self.affinity, self.metric)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"device": without_state(self.device)}

    def __sklearn_clone__(self) -> Self:
        # A device may hold a state vector or a connection, so clones share it.
        without_device = copy.copy(self).set_params(device="auto")
        return BaseEstimator.__sklearn_clone__(without_device).set_params(device=self.device)
