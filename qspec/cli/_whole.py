"""An input that is held in memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from qspec._arrays import Labels
from qspec.cli._features import Clustered
from qspec.cli._known import Cells, cells_of
from qspec.cli._output import labelled

if TYPE_CHECKING:
    from qspec.report import Records


@dataclass(frozen=True)
class WholeInput:
    """What `qspec cluster` asks of its input, for one file that was read at once."""

    dataset: Clustered

    @property
    def n_rows(self) -> int:
        return self.dataset.n_rows

    @property
    def n_points(self) -> int:
        """The number of rows that are clustered."""
        return int(self.dataset.data.shape[0])

    @property
    def fit_input(self) -> Any:
        return self.dataset.fit_input

    @property
    def kept(self) -> Labels:
        """Where the rows that are clustered are in the input."""
        return self.dataset.kept

    def cells_of(self, column: str) -> Cells:
        return cells_of(self.dataset, column)

    def fitted_rows(self, model: Any) -> tuple[Clustered, Records]:
        """Return the rows that the circuit saw, to be drawn, and the records of all."""
        # Imported late, so that the command speaks before it waits for PennyLane.
        from qspec.cli._contents import records_of

        dataset, records = self.dataset, records_of(self.dataset)
        if (rows := model.sample_indices_) is None:
            return dataset, records
        return replace(dataset, data=dataset.data[rows]), records

    def labelled(self, model: Any, destination: str, with_probabilities: bool) -> list[bytes]:
        """Return the output, in pieces."""
        return [labelled(self.dataset, model, destination, with_probabilities)]
