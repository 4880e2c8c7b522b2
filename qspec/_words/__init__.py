"""Values in words: putting them into a message, and reading those that people typed.

The readers of files and of frames share it. It imports little, so the command can read at once.
"""

from qspec._words._amounts import (
    DecimalClue,
    are_amounts,
    are_codes,
    decimal_clue,
    decimal_marks,
    read_amount,
    read_amounts,
    style_of,
)
from qspec._words._dates import ISO, date_formats, seconds
from qspec._words._ids import (
    ENOUGH_ROWS,
    counts_the_rows,
    is_id_name,
    is_named_serial,
    reason_not_to_compare,
)
from qspec._words._messages import counted, listed, quoted
from qspec._words._spelling import is_missing, is_number, is_text, near_twins, plain_number
from qspec._words._vectors import are_vectors, read_vectors, stacked
