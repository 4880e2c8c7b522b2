"""A standard measurement in place of one of qspec's, for a device that knows only PennyLane's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pennylane as qp
from pennylane.debugging import PLDB
from pennylane.measurements import MeasurementProcess

# These hand their state or their samples to any measurement. Of the plugins, Braket refuses one
# that it does not know, and Cirq and Aer give it the state even when shots were asked for.
_OPEN_DEVICES = ("default.qubit", "default.mixed", "reference.qubit", "lightning.", "qspec.")


@dataclass(frozen=True)
class StandIn:
    """What a quantum function returns in place of a measurement, to have its result converted.

    A QNode gives its results the nesting of what its function returned. It rebuilds this nest
    around the standard measurement's result, and rebuilding is where `convert` is called.
    """

    standard: MeasurementProcess
    convert: Callable[[Any], Any]


def _rebuilt(leaves: Any, convert: Callable[[Any], Any]) -> Any:
    (leaf,) = leaves
    return StandIn(leaf, convert) if isinstance(leaf, MeasurementProcess) else convert(leaf)


qp.pytrees.register_pytree(StandIn, lambda nest: ((nest.standard,), nest.convert), _rebuilt)


def recording_device() -> Any:
    """Return the device of the QNode whose function is running; None outside one."""
    # A QNode tells no one but the debugger.
    active = qp.QueuingManager.recording() and PLDB.has_active_dev()
    return PLDB.get_active_device() if active else None


def needs_stand_in(device: Any) -> bool:
    """Return whether the device is not known to serve qspec's own measurements."""
    return device is not None and not device.name.startswith(_OPEN_DEVICES)
