"""From text, or rows of cells, to a table with named columns and its numbers.

It finds delimiters, headers and decimal marks, and leaves open what the columns mean.
"""

from qspec.io.tables._column import Column, columns_of_rows, spelled
from qspec.io.tables._delimited import split_text
from qspec.io.tables._layout import Row, Sheet, is_numbered_header
from qspec.io.tables._numbers import read_numbers
from qspec.io.tables._table import Table, build_table, default_names, find_columns, vector_columns
