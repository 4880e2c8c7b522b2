"""What the command says to its user: single lines on standard error, in terms of flags."""

import re
import sys
from argparse import Namespace
from contextlib import AbstractContextManager

from qspec._names import printable

_FLAGS = {
    "n_nodes": "--nodes",
    "n_clusters": "--clusters",
    "min_clusters": "--min-clusters",
    "max_clusters": "--max-clusters",
    "n_neighbors": "--neighbors",
    "neighbor_search": "--neighbor-search",
    "node_encoding": "--node-encoding",
    "phase_qubits": "--phase-qubits",
    "weight_bits": "--weight-bits",
    "work_qubits": "--work-qubits",
    "random_state": "--seed",
    "sample_size": "--sample-size",
    "max_shots": "--max-shots",
    "batch_size": "--batch-size",
    "error_rate": "--error-rate",
    "cycle_time": "--cycle-time",
}
_ASSIGNMENT = re.compile(
    r"\b(affinity|amplification|counting|device|evolution|laplacian|metric|optimizer|shots|"
    rf"threshold|window|{'|'.join(_FLAGS)})=(?!None)[\"']?([\w.+-]*\w|\.\.\.)[\"']?"
)


def say(line: str) -> None:
    """Print one line, without the control codes that text from a file could send a terminal."""
    if sys.stderr is not None:
        # Imported late, for --help's sake. It moves a line of progress out of the way.
        from tqdm import tqdm

        tqdm.write(printable(line), file=sys.stderr)


def is_verbose(arguments: Namespace) -> bool:
    """Whether to show progress: as the flag says, or else on a terminal."""
    return getattr(arguments, "verbose", sys.stderr is not None and sys.stderr.isatty())


def progress(arguments: Namespace, title: str) -> AbstractContextManager[object]:
    """Show, while a block runs, what the command is doing and for how long it has been."""
    from qspec._progress import showing

    return showing(is_verbose(arguments), title)


def remark(kind: str, message: object) -> None:
    """Print a note, a warning or an error, however many lines its text had."""
    say(f"qspec: {kind}: {' '.join(str(message).split())}")


def say_field(name: str, value: str) -> None:
    """Print one line of the summary."""
    say(f"{name + ':':<10} {value}")


def in_terms_of_flags(message: str) -> str:
    """Respell the Python arguments that a message from the library names."""

    def flag(match: re.Match[str]) -> str:
        return f"{_FLAGS.get(match[1], '--' + match[1])} {match[2]}"

    message = message.replace("dry_run(X)", "--dry-run").replace("Jobs(cache=...)", "--cache")
    message = re.sub(r"Jobs\(resend=True\)|\bresend=True", "--resend", message)
    message = _ASSIGNMENT.sub(flag, message)
    return re.sub(rf"(?<![\w'])({'|'.join(_FLAGS)})(?![\w'=])", lambda m: _FLAGS[m[1]], message)
