"""From parsed flags to the objects that they configure."""

from argparse import Namespace
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any

from qspec.cli._console import is_verbose, progress, remark
from qspec.cli._features import Clustered, read_file
from qspec.cli._parser import UsageError
from qspec.cli._summary import describe_input
from qspec.io import Contents, Reading

_EVOLUTION_FLAGS = {
    "trotter": "--trotter-order and --trotter-steps",
    "walk": "--weight-bits and --work-qubits",
}
_EVOLUTION_FIELDS = ("order", "steps", "weight_bits", "work_qubits")


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named arguments whose flags the user passed."""
    return {name: getattr(arguments, name) for name in names if name in arguments}


def given_fields(arguments: Namespace, owner: Any) -> dict[str, Any]:
    """Return the flags that set fields of the dataclass `owner`."""
    return given(arguments, (field.name for field in fields(owner)))


def library_arguments(arguments: Namespace, names: Collection[str]) -> dict[str, Any]:
    """Return the named arguments as the library takes them, with several flags made one object."""
    from qspec.backends import Jobs
    from qspec.circuits import EVOLUTIONS
    from qspec.search import HillClimb

    settings = given(arguments, names)
    if settings.get("amplification") == "none":
        settings["amplification"] = None
    for name, flags in _EVOLUTION_FLAGS.items():
        if options := given_fields(arguments, EVOLUTIONS[name]):
            if settings.get("evolution", name) != name:
                raise UsageError(f"{flags} need --evolution {name}.")
            settings["evolution"] = EVOLUTIONS[name](**options)
    if "optimizer" in names and (climb := given(arguments, ("readout", "budget"))):
        if getattr(arguments, "optimizer", "hill_climb") != "hill_climb":
            raise UsageError("--readout and --budget need --optimizer hill_climb.")
        settings["optimizer"] = HillClimb(**climb)
    if jobs := given_fields(arguments, Jobs):
        settings["jobs"] = Jobs(**jobs)
    return settings


def read_input(arguments: Namespace, reading: Reading) -> Clustered:
    """Read the file and say what it holds, before the wait for PennyLane's import."""
    with progress(arguments, "reading"):
        # Only the library can check these flags, and a mistake should not wait for a large file.
        if given(arguments, _EVOLUTION_FIELDS):
            library_arguments(arguments, ["evolution"])
        dataset = read_file(reading)
        for note in dataset.notes:
            remark(*note)
        describe_input(dataset)
    return dataset


def build_estimator(arguments: Namespace, dataset: Contents) -> Any:
    """Return the estimator that the flags describe, ready for the data set."""
    from qspec import QuantumSpectralClustering

    model = QuantumSpectralClustering(verbose=is_verbose(arguments))
    model.set_params(**library_arguments(arguments, model.get_params(deep=False)))
    return model.set_params(affinity="precomputed") if dataset.is_graph else model
