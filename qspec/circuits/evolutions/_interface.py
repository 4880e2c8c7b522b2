"""What phase estimation asks of an evolution."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Protocol, runtime_checkable

from pennylane.operation import Operator

from qspec.circuits._block import Wires
from qspec.graph import Laplacian


@runtime_checkable
class Evolution(Protocol):
    """A way to apply U = e^{2πiL}. It must be hashable, with a repr that names its settings."""

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the gates of U to the given power on `wires`, controlled by `control`."""
        ...
