"""The lowest eigenpairs of a Laplacian, for the simulators. It uses `graph`.

There are two solvers. `_accurate` takes any graph, in double precision: by LAPACK (`_dense`), by
shift-invert Lanczos, or by LOBPCG (`_lobpcg`) with a `_multigrid` preconditioner. `_quick` takes a
graph of small diameter, in single precision, by `_lanczos` on a polynomial (`_transforms`).
Both work on the `_problem` that `_ordering` makes of a graph, with the products in `_sparse` and
`_blocks`.
"""

from qspec.backends.simulation.eigensolver._accurate import (
    TIGHT,
    approximate_inverse,
    enough_eigenpairs,
    lowest_eigenpairs,
)
from qspec.backends.simulation.eigensolver._ordering import Eigenpairs
from qspec.backends.simulation.eigensolver._quick import (
    quick_eigenpairs,
    quick_eigenvalues,
    quick_error,
)
