"""Every flag. This module imports nothing heavy, so that --help is quick."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from qspec import __version__
from qspec._limits import MAX_CLUSTERS, MAX_PHASE_QUBITS, MAX_POINTS
from qspec.cli._values import delimiter, path, threshold, whole

_FILE_HELP = (
    "a table, a matrix or a graph, such as CSV, .xlsx, Parquet, JSON lines, .npy, .h5ad or "
    "GraphML, plain or compressed; - for standard input"
)
_READOUTS = ("pairs", "paper", "cluster_states")


class UsageError(Exception):
    """The flags themselves are wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A flag that is not given leaves no trace, so each default is stated once, by its owner.
        # Abbreviations would break as soon as a new flag shared their prefix.
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. A flag's `dest` is the name of the Python argument that it sets."""
    parser = _Parser(prog="qspec", description="Quantum spectral clustering on PennyLane.")
    parser.add_argument("--version", action="version", version=f"qspec {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_cluster(commands)
    _add_predict(commands)
    _add_estimate(commands)
    return parser


def _add_cluster(commands: Any) -> None:
    command = commands.add_parser(
        "cluster",
        usage="%(prog)s FILE [--clusters K] [--out labels.csv] [--report page.html] [options]",
        help="cluster the rows of a table, or the nodes of a graph",
        description="Cluster the rows of a table, or the nodes of a graph. The rows go to "
        "standard output with a 'cluster' column, and a summary goes to standard error.",
        epilog=f"Limits: {MAX_POINTS:,} fitted points and {MAX_CLUSTERS:,} clusters.",
    )
    file_help = f"{_FILE_HELP}; or a folder of Parquet files"
    command.add_argument("file", type=path, metavar="FILE", help=file_help)
    count = command.add_argument_group("number of clusters (default: found from the data)")
    add = count.add_mutually_exclusive_group().add_argument
    add(
        "-k",
        "--clusters",
        dest="n_clusters",
        type=whole(1, MAX_CLUSTERS),
        metavar="K",
        help="find exactly this many",
    )
    add(
        "--threshold",
        type=threshold,
        metavar="X",
        help="find one for each eigenvalue of the scaled Laplacian below X, such as 0.002 or 2^-9",
    )
    for flag, bound in (("--min-clusters", "at least"), ("--max-clusters", "at most")):
        count.add_argument(
            flag, type=whole(1, MAX_CLUSTERS), metavar="K", help=f"find {bound} this many"
        )

    command.add_argument_group("guidance").add_argument(
        "--known",
        metavar="COLUMN",
        help="a column with the class of some rows, and blank for the others; it is not clustered",
    )

    add = command.add_argument_group("output").add_argument
    add(
        "-o",
        "--out",
        type=path,
        metavar="PATH",
        help="write the rows here: CSV, tabs for .tsv, the graph for .graphml; gzipped for .gz",
    )
    add(
        "--probabilities",
        action="store_true",
        help="add a 'probability' column: how firmly each row belongs to its cluster",
    )
    add(
        "--stability",
        action="store_true",
        help="fit 20 subsamples too, and say how much of each cluster comes back",
    )
    add("--report", type=path, metavar="PATH", help="save one HTML page that shows the clusters")
    add("--plot", type=path, metavar="PATH", help="draw the clusters, as .png, .svg or .pdf")
    add("--qasm", type=path, metavar="PATH", help="save the circuit as gates, in OpenQASM 2")
    add("--json", type=path, metavar="PATH", help="save a record of the settings and results")
    add("--save-model", type=path, metavar="PATH", help="save the model, for 'qspec predict'")
    add(
        "--verbose",
        action=argparse.BooleanOptionalAction,
        help="show progress (default: on a terminal only)",
    )

    add = command.add_argument_group("many rows").add_argument
    add(
        "--sample-size",
        type=whole(2, MAX_POINTS),
        metavar="N",
        help="fit so many rows, and label the others from them (default: fit all)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="read Parquet or .npy on this Dask cluster (default: a local one, for a folder or "
        "for a large file with --sample-size)",
    )

    _add_reading(command)
    _add_graph(command)
    add = _add_circuit(command)
    add(
        "--evolution",
        choices=("exact", "trotter", "walk"),
        help="'trotter' and 'walk' diagonalise nothing, as hardware needs (default: exact)",
    )
    add(
        "--node-encoding",
        choices=("binary", "one_hot"),
        help="'one_hot' takes a qubit for each node, and bears far more noise (default: binary)",
    )
    add(
        "--counting",
        choices=("auto", "quantum", "histogram"),
        help="how eigenvalues are counted (default: auto)",
    )
    _add_running(command)


def _add_predict(commands: Any) -> None:
    command = commands.add_parser(
        "predict",
        usage="%(prog)s MODEL FILE [--out labels.csv] [--probabilities] [options]",
        help="label new rows or nodes with a saved model",
        description="Label new rows or nodes with a saved model. No circuit is run. The rows go to "
        "standard output with a 'cluster' column, and a summary goes to standard error.",
    )
    add = command.add_argument
    add("model", type=path, metavar="MODEL", help="a file from --save-model or qspec.save")
    add("file", type=path, metavar="FILE", help=f"{_FILE_HELP}; or a folder of Parquet files")
    add("-o", "--out", type=path, metavar="PATH", help="write the rows here: CSV, .tsv or .gz")
    add(
        "--probabilities",
        action="store_true",
        help="add a 'probability' column, which is low for a strange or a doubtful row",
    )
    add(
        "--verbose",
        action=argparse.BooleanOptionalAction,
        help="show progress (default: on a terminal only)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="read Parquet or .npy on this Dask cluster (default: a local one, for a folder or a "
        "large file)",
    )
    add = command.add_argument_group("input (default: found from the file)").add_argument
    add("--edges", action="store_true", help="each row is an edge: two node names, then any weight")
    add(
        "--columns",
        metavar="A,B",
        help="the model's columns in its order, or an edge's ends and weight (default: by name)",
    )
    add(
        "--missing",
        choices=("skip", "fill", "error"),
        help="a row with a missing value gets an empty cluster, gets the fitted median, or stops "
        "the command (default: as in the fit)",
    )
    _add_layout(add)


def _add_estimate(commands: Any) -> None:
    command = commands.add_parser(
        "estimate",
        usage="%(prog)s (FILE | --nodes N --degree D) [--clusters K] [options]",
        help="estimate qubits, gates and shots, without running a circuit",
        description="Estimate the qubits, gates and shots that a quantum computer would need, "
        "for a file of points, a graph, or a size of graph. Without --fit, no circuit is run.",
    )
    add = command.add_argument
    add("file", nargs="?", metavar="FILE", help=_FILE_HELP)
    add("--nodes", dest="n_nodes", type=whole(2, MAX_POINTS), metavar="N", help="such as 2^20")
    add("--degree", type=whole(1), metavar="D", help="the neighbours of each node")
    add("--error-rate", type=float, metavar="P", help="of a physical operation (default: 1e-3)")
    add("--cycle-time", type=float, metavar="SECONDS", help="of error correction (default: 1e-6)")
    add("--factories", type=whole(1), metavar="N", help="that make magic states (default: 1)")
    add(
        "-k",
        "--clusters",
        dest="n_clusters",
        type=whole(1),
        metavar="K",
        help="the clusters to expect (default: 2)",
    )
    add("--threshold", type=threshold, metavar="X", help="(default: the paper's rule of thumb)")
    add(
        "--fit",
        action="store_true",
        help="cluster FILE on a simulator first, and cost the circuit that this really used",
    )
    add(
        "--cheapest",
        action="store_true",
        help="with --fit, cost the fewest phase qubits and shots that still find its labels",
    )
    add("--agreement", type=threshold, metavar="ARI", help="that --cheapest needs (default: 0.99)")
    add(
        "--readout",
        choices=_READOUTS,
        help="the one to price in hours (default: pairs, or with --cheapest cluster_states)",
    )
    add("--json", type=path, metavar="PATH", help="save the estimate; - prints it as JSON")
    _add_reading(command)
    _add_graph(command)
    add = _add_circuit(command)
    add(
        "--evolution",
        choices=("trotter", "walk"),
        help="'walk' takes far fewer gates on a large graph, and more qubits (default: trotter)",
    )


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("input (default: found from the file)").add_argument
    add("--edges", action="store_true", help="each row is an edge: two node names, then any weight")
    add(
        "--columns",
        metavar="A,B",
        help="the features, or an edge's ends and weight: names, positions from 1, or ranges "
        "such as 2-5; text counts as categories (default: a vector, or else all numbers but ids "
        "and labels)",
    )
    add(
        "--missing",
        choices=("skip", "fill", "error"),
        help="a row with a missing value gets an empty cluster, gets the column's median, or "
        "stops the command (default: skip, or fill if text is clustered)",
    )
    add("--standardize", action="store_true", help="give every feature mean 0 and variance 1")
    add("--log", action="store_true", help="take log(1 + x) of the numbers first, as counts need")
    _add_layout(add)


def _add_layout(add: Callable[..., object]) -> None:
    add("--transpose", action="store_true", help="cluster the columns, and not the rows")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the columns have names")
    add("--skip-rows", type=whole(0), metavar="N", help="ignore the first N rows of the file")
    add("--delimiter", type=delimiter, metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251 or shift_jis")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--array", metavar="NAME", help="the matrix in a .npz or .h5ad file, such as X_pca")


def _add_graph(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("graph").add_argument
    add(
        "--affinity",
        choices=(
            "auto",
            "nearest_neighbors",
            "mutual_neighbors",
            "precomputed",
            "correlation",
            "bipartite",
        ),
        help="how points are joined; 'precomputed' says that FILE is a graph, 'correlation' "
        "that it is a matrix of correlations, and 'bipartite' that it joins two kinds of node "
        "(default: auto)",
    )
    add(
        "--neighbors",
        dest="n_neighbors",
        type=whole(1),
        metavar="D",
        help="neighbours of each point, not counting itself (default: chosen)",
    )
    add("--metric", metavar="NAME", help="a scikit-learn distance (default: euclidean)")
    add(
        "--neighbor-search",
        choices=("auto", "exact", "approximate"),
        help="how neighbours are found; 'auto' is exact while that is cheap (default: auto)",
    )


def _add_circuit(command: argparse.ArgumentParser) -> Callable[..., object]:
    """Add the circuit's flags that both commands take, and return the means to add more."""
    add = command.add_argument_group("circuit").add_argument
    add(
        "--laplacian",
        choices=("auto", "unnormalized", "normalized"),
        help="'unnormalized' is the paper's D - W (default: auto)",
    )
    add(
        "--window",
        choices=("auto", "flat", "smooth"),
        help="how the phase register starts; 'flat' is the paper's (default: auto)",
    )
    add(
        "--phase-qubits",
        type=whole(1, MAX_PHASE_QUBITS),
        metavar="T",
        help="the precision of phase estimation (default: chosen)",
    )
    add(
        "--amplification",
        choices=("grover", "fixed_point", "none"),
        help="'none' is post-selection alone (default: grover)",
    )
    add("--trotter-order", dest="order", type=whole(1), metavar="N", help="1, or an even number")
    add(
        "--trotter-steps",
        dest="steps",
        type=whole(1),
        metavar="N",
        help="repetitions of the formula",
    )
    add("--weight-bits", type=whole(3), metavar="N", help="a walk's bits per weight (default: 16)")
    add(
        "--work-qubits",
        type=whole(0),
        metavar="N",
        help="the most that a walk may take; more save Toffolis (default: chosen)",
    )
    return add


def _add_running(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("running").add_argument
    add(
        "--optimizer",
        choices=("hill_climb", "relaxation"),
        help="how <M> is maximised (default: hill_climb)",
    )
    add(
        "--readout",
        choices=_READOUTS,
        help="what the hill climb measures; 'paper' takes <M> for every move, and "
        "'cluster_states' the fewest shots (default: pairs)",
    )
    add(
        "--budget",
        type=whole(4),
        metavar="N",
        help="with cluster states and shots, the most phase estimations a node (default: 30)",
    )
    add("--device", metavar="NAME", help="a PennyLane device (default: auto)")
    add("--shots", type=whole(1), metavar="N", help="shots per circuit (default: exact values)")
    add(
        "--rewrite",
        action=argparse.BooleanOptionalAction,
        help="--no-rewrite simulates the circuit gate by gate, which is far slower",
    )
    add(
        "--seed",
        dest="random_state",
        type=whole(0, 2**32 - 1),
        default=0,
        metavar="N",
        help="the seed of all random choices (default: 0)",
    )

    add = command.add_argument_group("paid jobs").add_argument
    add("--dry-run", action="store_true", help="list circuits, depth and shots, and send nothing")
    add("--max-shots", type=whole(0), metavar="N", help="stop before sending more shots than N")
    add("--cache", type=path, metavar="FOLDER", help="keep results here, to resume a stopped run")
    add("--batch-size", type=whole(1), metavar="N", help="the most circuits to send at once")
    add("--retries", type=whole(0), metavar="N", help="repeats of a call after a passing fault")
    add("--resend", action="store_true", help="send again what may have been paid for already")
