"""From a file's bytes to a table, a matrix or a graph. What its columns mean is left to `table`.

Each format has a module with `matches` and `read`, and a line in the table in `_formats`. What
the formats share is in `source`, `tables` and `datasets`. `_shards` reads a large input in parts.
"""

from qspec.io._formats import read_dataset
from qspec.io._shards import Shard, contents_of, find_shards, is_large
from qspec.io.datasets import Contents, from_table, numbered, of_nodes
from qspec.io.source import Reading, check_column_count
