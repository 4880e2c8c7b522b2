"""Lowers circuits to the gates that hardware takes, and shortens them. It uses `circuits`."""

from qspec.backends.compiler._axes import whole_quarters
from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.compiler._lowering import lower
from qspec.backends.compiler._peephole import simplify
