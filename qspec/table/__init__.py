"""From the columns of a frame, an array or a file to the points that are clustered.

`_column` infers what a column holds, and `_schema` chooses the features and reads them as numbers.
`_preparation` fills and scales those. Both are learnt once, from a `Pilot` of the rows, and then
serve any batch. It imports little, so that the command can read at once.
"""

from qspec.table._amounts import are_amounts, read_amounts, style_of
from qspec.table._choice import chosen_schema, default_schema, names_entries
from qspec.table._column import Column, joined
from qspec.table._feature import Feature, categories_of
from qspec.table._frames import as_matrix, as_table, headings, holds_numbers
from qspec.table._ids import ENOUGH_ROWS, is_id_name
from qspec.table._numbers import missing_cell, read_matrix
from qspec.table._parts import (
    BATCH_ROWS,
    DaskParts,
    LocalParts,
    Parts,
    Pilot,
    as_one_task,
    in_batches,
    is_dask,
    n_rows_of,
    parts_of,
    take,
)
from qspec.table._preparation import (
    MIXED_SPREAD,
    Preparation,
    ReadRows,
    Treatment,
    differ_widely,
    may_rescale,
)
from qspec.table._scaling import Scaling, spreads_of
from qspec.table._schema import Schema
from qspec.table._spelling import category, is_missing, is_number, is_text, near_twins
from qspec.table._suspects import warn_of_suspects
from qspec.table._table import Table, default_names, find_columns
from qspec.table._vectors import are_vectors
