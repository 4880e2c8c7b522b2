"""What the algorithm costs on a quantum computer, worked out without building its circuits."""

from qspec.resources._estimate import estimate
from qspec.resources._report import Cost, Estimate, Workload

__all__ = ["Cost", "Estimate", "Workload", "estimate"]
