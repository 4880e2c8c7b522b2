"""From the columns of a frame or a file, whatever they hold, to numbers on one scale."""

from qspec.table._amounts import (
    DecimalClue,
    are_amounts,
    are_codes,
    decimal_clue,
    decimal_marks,
    read_amount,
    read_amounts,
    style_of,
)
from qspec.table._cells import Cells, gaps_among
from qspec.table._dates import ISO, date_formats, seconds
from qspec.table._encoder import ColumnEncoder, EncodedColumn, EncodedTable, encode, may_rescale
from qspec.table._frames import array_columns, columns_to_encode, frame_columns
from qspec.table._ids import (
    ENOUGH_ROWS,
    counts_the_rows,
    is_id_name,
    is_named_serial,
    reason_not_to_compare,
)
from qspec.table._spelling import is_missing, is_number, is_text, near_twins, plain_number
from qspec.table._vectors import are_vectors, read_vectors, stacked
