"""From a file to points or a graph. It uses `graph`.

Each format has a module with `matches` and `read`, and a line in the table in `_formats`. What
the formats share is in `source`, `tables` and `datasets`.
"""

from qspec.cli.readers._formats import read_dataset
from qspec.cli.readers.datasets import Dataset, dominant_column
from qspec.cli.readers.source import Reading
from qspec.cli.readers.tables import Column, is_number, spelled
