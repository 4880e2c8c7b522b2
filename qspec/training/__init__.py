"""Training a feature map through the circuit. `qspec.differentiable` is its public face.

`_contrast` makes a graph of features, and scores it by a QNode. `_learner` follows that score's
gradient. `_linear` is the default map. This folder imports JAX, so it is imported late.
"""

from qspec.training._contrast import affinity, contrast
from qspec.training._learner import MetricLearner
from qspec.training._linear import principal_axes, whitening
