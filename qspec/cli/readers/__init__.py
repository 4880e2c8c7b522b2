"""From a file to points or a graph, with one module for each format. It uses `graph`."""

from qspec.cli.readers._dataset import Dataset
from qspec.cli.readers._input import Reading, read_dataset
from qspec.cli.readers._numbers import as_floats
from qspec.cli.readers._spelling import is_number
