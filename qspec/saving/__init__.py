"""A model's file, which labels new rows in any later release. It imports no PennyLane or JAX.

`_archive` is the container, `_format` says what it holds, and `_model` is what a user gets.
"""

from qspec.saving._format import as_bytes
from qspec.saving._functions import load, save
from qspec.saving._model import SavedModel
