"""Recognises the blocks and runs them by a shorter road. It alone may diagonalise L.

It uses `circuits` and `graph`.
"""

from qspec.backends.simulation._closed_form import ALWAYS_WHOLE_NODES, on_trial
from qspec.backends.simulation._device import SpectralDevice
from qspec.backends.simulation._plan import recognize
from qspec.backends.simulation._rewrite import (
    Rewriter,
    eigenbasis_rewrite,
    require_state_vector,
    rewritten_qubits,
)
from qspec.backends.simulation.eigensolver import lowest_eigenpairs
from qspec.backends.simulation.gradients import Form, TracedGraph, as_real, is_traced
