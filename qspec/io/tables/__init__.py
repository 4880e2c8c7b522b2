"""From text, or rows of cells, to a table of text with named columns.

It finds delimiters and headers, and leaves open what the columns mean.
"""

from qspec.io.tables._blocks import columns_of_rows
from qspec.io.tables._delimited import split_text
from qspec.io.tables._layout import Row, Sheet, is_numbered_header
from qspec.io.tables._table import build_table
