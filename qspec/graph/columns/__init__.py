"""From the columns of a frame or a file, whatever they hold, to numbers on one scale."""

from qspec.graph.columns._cells import Cells, gaps_among
from qspec.graph.columns._encoder import (
    ColumnEncoder,
    EncodedColumn,
    EncodedTable,
    encode,
    may_rescale,
)
from qspec.graph.columns._frames import array_columns, columns_to_encode, frame_columns
