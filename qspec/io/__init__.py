"""From a file to points or a graph. It uses `graph`.

Each format has a module with `matches` and `read`, and a line in the table in `_formats`. What
the formats share is in `source`, `tables` and `datasets`.
"""

from qspec.io._formats import read_dataset
from qspec.io.datasets import Contents, dominant_column
from qspec.io.source import Reading
from qspec.io.tables import Column, spelled
