"""The library's messages, in the terms of the command line."""

import re

_FLAGS = {
    "n_nodes": "--nodes",
    "n_clusters": "--clusters",
    "n_neighbors": "--neighbors",
    "neighbor_search": "--neighbor-search",
    "phase_qubits": "--phase-qubits",
    "weight_bits": "--weight-bits",
    "work_qubits": "--work-qubits",
    "random_state": "--seed",
    "max_shots": "--max-shots",
    "batch_size": "--batch-size",
}
_ASSIGNMENT = re.compile(
    r"\b(affinity|amplification|counting|device|evolution|laplacian|metric|optimizer|shots|"
    rf"threshold|window|{'|'.join(_FLAGS)})=(?!None)[\"']?([\w.+-]*\w|\.\.\.)[\"']?"
)


def in_terms_of_flags(message: str) -> str:
    """Respell the Python arguments that a message from the library names."""

    def flag(match: re.Match[str]) -> str:
        return f"{_FLAGS.get(match[1], '--' + match[1])} {match[2]}"

    message = message.replace("dry_run(X)", "--dry-run").replace("Jobs(cache=...)", "--cache")
    message = re.sub(r"Jobs\(resend=True\)|\bresend=True", "--resend", message)
    message = _ASSIGNMENT.sub(flag, message)
    return re.sub(rf"(?<![\w'])({'|'.join(_FLAGS)})(?![\w'=])", lambda m: _FLAGS[m[1]], message)
