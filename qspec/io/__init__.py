"""From a file to points or a graph. It uses `graph`.

Each format has a module with `matches` and `read`, and a line in the table in `_formats`. What
the formats share is in `source`, `tables` and `datasets`. `_shards` and `_recipe` read a large
input in parts.
"""

from qspec.io._formats import read_dataset
from qspec.io._recipe import Recipe, report_gaps, require_rows_of_features
from qspec.io._shards import Shard, find_shards, is_large, joined
from qspec.io.datasets import Contents, dominant_column
from qspec.io.source import Reading, taking_notes
from qspec.io.tables import Column, spelled
