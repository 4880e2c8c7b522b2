"""Lowers circuits to hardware's gates, shortens them and writes them out. It uses `circuits`."""

from qspec.backends.compiler._axes import whole_quarters
from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.compiler._former_layout import former_route
from qspec.backends.compiler._layout import find_route
from qspec.backends.compiler._lowering import lower
from qspec.backends.compiler._one_hot import lower_one_hot
from qspec.backends.compiler._peephole import simplify
from qspec.backends.compiler._qasm import as_qasm
from qspec.backends.compiler._routing import Move, Route
