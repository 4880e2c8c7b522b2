"""The closed form as a JAX function of the edge weights, with its first derivatives.

It uses the plan of a recognised circuit, the eigensolver, `circuits` and `graph`.
"""

from qspec.backends.simulation.gradients._host import is_traced
from qspec.backends.simulation.gradients._quantities import Form, TracedGraph, as_real
from qspec.backends.simulation.gradients._simulation import TracedSimulation
from qspec.backends.simulation.gradients._workflow import (
    OWN_METHODS,
    gradient_method,
    is_trained,
    runs_in_jax,
)
