"""The optimiser that relaxes X and follows gradients. It uses `search` and the runner."""

from qspec.search.relaxation._indicator import soft_indicator
from qspec.search.relaxation._optimizer import Relaxation
