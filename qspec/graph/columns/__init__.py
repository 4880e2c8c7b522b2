"""From the columns of a frame or a file, whatever they hold, to numbers on one scale."""

from qspec.graph.columns._amounts import (
    are_amounts,
    decimal_clue,
    decimal_marks,
    read_amount,
    read_amounts,
    style_of,
)
from qspec.graph.columns._cells import Cells, are_codes, gaps_among
from qspec.graph.columns._dates import date_formats
from qspec.graph.columns._encoder import ColumnEncoder, Encoded, EncodedColumn, encode, may_rescale
from qspec.graph.columns._frames import array_columns, columns_to_encode, frame_columns
from qspec.graph.columns._ids import (
    ENOUGH_ROWS,
    counts_the_rows,
    is_id_name,
    is_named_serial,
    reason_not_to_compare,
)
from qspec.graph.columns._spelling import is_missing, is_number, is_text, plain_number
from qspec.graph.columns._vectors import are_vectors, read_vectors, stacked
