"""What qspec asks of a provider, with the answers for PennyLane's own and unknown devices.

No plugin is imported until one of its devices is opened. The plugins offer no public way to ask
how a device is set up, so adapters read some private attributes; tests/plugins holds each of them
to the real thing.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from operator import itemgetter
from typing import Any, ClassVar

import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP
from pennylane.tape import QuantumScript

from qspec.backends.providers._fingerprint import fingerprint
from qspec.backends.providers.adapters._calibration import Calibration, Link
from qspec.backends.providers.adapters._settings import (
    attributes,
    options_v1,
    secrets_in,
    settings_of,
    watched,
)

Expansion = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]

_KNOWN_MODULES = ("abc.", "builtins.", "pennylane.", "pennylane_lightning.", "qspec.")
_OWN_NAMES = ("default.", "lightning.", "null.", "qspec.", "reference.")


class Adapter:
    """One device, seen through what is known of its plugin.

    Attributes:
        extra: The extra that installs the plugin, which is also the first word of its devices.
        module: The module that the extra installs.
        versions: How the version must begin, for each package whose source the adapter relies on.
        simulators: The devices that hold their state in this machine's memory, each with the
            qubits held for one wire.
        needs_argument: The devices whose name does not say which machine is meant, each with the
            argument that does.
        not_settings: The attributes of a device that have no bearing on its results.
    """

    extra: ClassVar[str] = ""
    module: ClassVar[str] = "pennylane"
    versions: ClassVar[Mapping[str, str]] = {}
    simulators: ClassVar[Mapping[str, int]] = {
        "lightning.qubit": 1,
        "lightning.kokkos": 1,
        "default.qubit": 1,
        "default.mixed": 2,
        "reference.qubit": 1,
    }
    needs_argument: ClassVar[Mapping[str, str]] = {}
    not_settings: ClassVar[frozenset[str]] = frozenset(
        {
            *("tracker", "_debugger", "capabilities", "_num_executions"),
            *("_wires", "num_wires", "_wire_map", "_shot_vector", "_raw_shot_sequence"),
            *("_op_queue", "_obs_queue", "_parameters", "_samples", "C_DTYPE", "R_DTYPE"),
            # Lightning's
            *("_statevector", "_sv_init_kwargs", "_c_dtype", "_batch_obs", "_mpi", "device_kwargs"),
            *("LightningStateVector", "LightningMeasurements", "LightningAdjointJacobian"),
            *("_lightning_device_name", "_lightning_lib_name"),
            # A transform shows in the circuits that it makes.
            *("transform", "targs", "tkwargs", "_original_device"),
        }
    )

    def __init__(self, device: Device) -> None:
        self.device, self.target, self.name = device, unwrapped(device), device_name(device)

    @classmethod
    def serves(cls, device: Device) -> bool:
        """Say whether the device is one of this provider's."""
        kinds = type(unwrapped(device)).__mro__
        return any(kind.__module__.startswith(cls.module) for kind in kinds)

    @classmethod
    def open(cls, name: str, n_wires: int, seed: int) -> Device:
        """Open one of the provider's devices by name."""
        if not _is_installed(cls.module):
            raise DeviceError(
                f"The device {name!r} needs the {cls.extra!r} extra of quantum-spectral-clustering."
                f' In the folder of its source, run: pip install ".[{cls.extra}]"'
            )
        if name in cls.needs_argument:
            raise DeviceError(
                f"The device {name!r} cannot be opened by name alone. Pass an instance: "
                f"device=qp.device({name!r}, wires=..., {cls.needs_argument[name]}=...)."
            )
        return qp.device(name, wires=n_wires, **cls.seeding(name, seed))

    @classmethod
    def seeding(cls, name: str, seed: int) -> dict[str, Any]:
        """Return the options that seed a device; none if it takes no seed."""
        return {"seed": seed} if name.startswith("lightning.") or name in Adapter.simulators else {}

    @property
    def billed(self) -> bool:
        """Whether a job may cost money. A device that qspec does not know is taken to."""
        # Any plugin may call its device "lightning.cloud".
        renamed = any({"name", "short_name"} & vars(k).keys() for k in self._foreign_classes())
        return renamed or not self.name.startswith(_OWN_NAMES)

    @property
    def has_noise(self) -> bool:
        """Whether the device is anything but a local simulator without a noise model."""
        return self.billed or self.transformed

    @property
    def holds_state_vector(self) -> bool:
        """Whether the device, if it is among `simulators`, is set to keep every amplitude."""
        return True

    @property
    def is_tested(self) -> bool:
        """Whether qspec knows how the plugin sends jobs. If not, no submission is repeated."""
        return bool(self.versions) and not self.untested_versions()

    def untested_versions(self) -> str:
        """Name the plugin's packages that are installed in a version that qspec does not know."""
        return " and ".join(
            f"{package} {_version(package)} (only with {start}x)"
            for package, start in self.versions.items()
            if not _version(package).startswith(start)
        )

    @property
    def transformed(self) -> bool:
        """Whether a transform, such as `qp.add_noise`, was applied to the device."""
        return "_original_device" in vars(self.device)

    @property
    def only_samples(self) -> bool:
        """Whether the device has no exact results to give."""
        return False

    @property
    def only_state(self) -> bool:
        """Whether the device gives its state, but neither shots nor probabilities."""
        return self.name == "default.tensor"

    def fit(self, tape: QuantumScript) -> QuantumScript:
        """Move a tape onto the first wires of the device, whatever they are called."""
        if not tape.shots and self.only_samples:
            # Qiskit and IQM would take shots of their own accord, outside the account.
            raise DeviceError(
                f"The device {self.name!r} gives no exact results. Pass shots=, such as 2000."
            )
        if tape.shots and self.only_state:
            raise DeviceError(
                f"The device {self.name!r} takes no shots. Pass shots=None, or use lightning.qubit."
            )
        wires = self.device.wires
        if wires is None:
            return tape
        if len(tape.wires) > len(wires):
            raise DeviceError(
                f"A circuit needs {len(tape.wires)} wires, and the device {self.name!r} was "
                f"opened with {len(wires)}. Open it with more; dry_run(X) finds the widest "
                "circuit before any is sent. In the paper's encoding, fewer phase_qubits help too."
            )
        labels = dict(zip(sorted(tape.wires), wires, strict=False))
        if all(wire == label for wire, label in labels.items()):
            return tape
        (moved,), _ = qp.map_wires(tape, labels)
        return moved

    def calibration(self) -> Calibration | None:
        """Return the machine's qubits and links; None if all are linked alike, or it is unknown.

        Any device may list pairs of its wires as `coupling_map`.
        """
        pairs = getattr(self.target, "coupling_map", None)
        return None if pairs is None else Calibration.of(pairs)

    def links(self) -> list[Link] | None:
        """Return the pairs of working qubits that have a working gate, if it is known."""
        calibration = self.calibration()
        return None if calibration is None else calibration.working_links

    def placed(self, qubits: Sequence[Hashable]) -> AbstractContextManager[list[Hashable]]:
        """Return a context that gives a wire for each of the machine's qubits, and keeps it."""
        return nullcontext(list(qubits))

    @property
    def keeps_place(self) -> bool:
        """Whether, within `placed`, circuits run on the very qubits that were asked for."""
        return True

    def former_links(self, calibration: Calibration) -> list[Link]:
        """Return the links as the releases saw them that kept no layout in the cache."""
        return list(calibration.links)

    def formerly_placed(self, qubits: Sequence[Hashable]) -> AbstractContextManager[list[Hashable]]:
        """Return `placed` as it was in those releases."""
        return self.placed(qubits)

    def places(self, tape: QuantumScript) -> list[int]:
        """Return where each wire of a tape stands among the device's, which picks its qubit."""
        wires = self.device.wires or tape.wires
        # A transform may have renamed them after the machine's qubits.
        return [wires.index(wire) for wire in tape.wires if wire in wires]

    def width(self, tape: QuantumScript) -> int:
        """Return how many of the device's wires it takes to reach all of a tape's."""
        return 1 + max(self.places(tape), default=-1)

    def transform(self, tape: QuantumScript) -> Expansion:
        """Return the circuits that really run for a tape, and what turns their results into one.

        The transforms on a device are applied here, so that the cache and the budget see what
        they make. Every method below takes these circuits.

        Raises:
            DeviceError: A transform could not put their results together.
        """
        if not self.transformed:
            return [tape], itemgetter(0)
        batch, finish = self._preprocess(tape)
        self._require_counts(tape, batch, finish)
        return batch, finish

    def check_size(self, tape: QuantumScript) -> None:
        """Refuse a circuit that is past the machine's limits on qubits or shots."""

    def check_gates(self, tape: QuantumScript) -> None:
        """Refuse a circuit that the machine's gates cannot express. Send nothing."""
        if not self.transformed:
            self._preprocess(tape)

    def price(self, shots: int) -> float | None:
        """Return the published price of so many shots in US dollars, if there is one."""
        return None

    def prepare(self, tapes: Sequence[QuantumScript]) -> None:
        """Meet the errors that can be met before `execute`, after which they count as paid."""
        for tape in tapes:
            self.check_gates(tape)

    def was_refused(self, error: Exception) -> bool:
        """Say whether the error is the provider's refusal of the only attempt at a job."""
        return False

    def execute(self, tapes: Sequence[QuantumScript]) -> Sequence[Any]:
        """Submit circuits and wait for their results, in the plugin's one call."""
        if self.transformed:
            return self.device.execute(tuple(tapes), self.device.preprocess()[1])
        return qp.execute(tapes, self.device, diff_method=None)

    def batch_limit(self) -> int | None:
        """Return how many circuits the device takes as one job, or None if it does not say.

        A plugin that is handed more runs several jobs and returns only when all are done, so a
        fault in the last would lose the results of the rest.
        """
        return None

    def set_for(self, tapes: Sequence[QuantumScript], job: int) -> AbstractContextManager[None]:
        """Return a context in which the device is set up for one job, the fit's `job`-th."""
        return watched(self.target, self.not_settings)

    def secrets(self) -> list[str]:
        """Return the keys and tokens that the device holds, to keep them out of errors."""
        return list(secrets_in(vars(self.target)))

    def identity(self, width: int) -> str:
        """Return a digest of all that decides what the first `width` wires sample, and no more.

        Raises:
            Unidentified: Some of that cannot be read.
        """
        return fingerprint([self.name, self._settings(width)])

    def identities_v1(self) -> list[dict[str, Any]]:
        """Return what version 1 of the cache knew of the device, if that told it from others."""
        named = {"name": self.name, "wires": self.device.wires}
        return [named | settings for settings in self._settings_v1()]

    def _settings(self, width: int) -> Any:
        kinds = self._foreign_classes()
        constants = [
            {
                name: value
                for name, value in settings_of(kind, ("version", "pennylane_requires")).items()
                if isinstance(value, str | int | float) and not name.startswith("__")
            }
            for kind in kinds
        ]
        return [kinds, constants, attributes(self.target, self.not_settings)]

    def _settings_v1(self) -> list[dict[str, Any]]:
        seen = {
            name: value
            for name, value in vars(self.target).items()
            if not name.startswith("_") and isinstance(value, str | int | float)
        }
        if self._foreign_classes():
            # None counts too, since the same attribute may hold a dictionary on another device.
            unseen = settings_of(self.target, self.not_settings).keys() - seen.keys()
            confused = bool(unseen) or self.name.startswith(_OWN_NAMES)
        else:
            confused = bool(vars(self.target).get("_mcmc"))
        return [] if confused else [{"options": options_v1(seen)}]

    def _foreign_classes(self) -> list[type]:
        kinds = type(self.target).__mro__
        return [k for k in kinds if not f"{k.__module__}.".startswith(_KNOWN_MODULES)]

    def _preprocess(self, tape: QuantumScript) -> Expansion:
        pipeline, _ = self.device.preprocess()
        batch, finish = pipeline([tape])
        return batch, lambda results: finish(results)[0]

    def _require_counts(
        self, tape: QuantumScript, batch: Sequence[QuantumScript], finish: Callable[..., Any]
    ) -> None:
        """Try the transforms on made-up counts, so that they do not fail on paid ones."""
        if not all(isinstance(each.measurements[0], CountsMP) for each in (tape, *batch)):
            return
        try:
            finish([{"0" * len(t.measurements[0].wires): t.shots.total_shots} for t in batch])
        except (TypeError, ValueError) as error:
            names, device = [], self.device
            while "_original_device" in vars(device):
                names.append(device.transform.tape_transform.__name__)
                device = device._original_device
            raise DeviceError(
                f"The device's transform {' or '.join(names)} cannot work on counts, which is "
                "what a fit with shots measures. Pass the device without it: a fit gauges the "
                "noise and corrects for it by itself. Nothing was sent."
            ) from error

    def _preprocessed(self, tape: QuantumScript) -> QuantumScript:
        (ready,) = [tape] if self.transformed else self._preprocess(tape)[0]
        return ready


def device_name(device: Device) -> str:
    """Return the name by which `qp.device` knows the device."""
    # qiskit.remote gives "RemoteDevice" as its name.
    return str(getattr(device, "short_name", device.name))


def unwrapped(device: Device) -> Any:
    """Look behind the facade that PennyLane puts on qiskit.aer and on the Cirq devices."""
    return getattr(device, "target_device", device)


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "of no known version"


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # its parent package is missing
        return False
