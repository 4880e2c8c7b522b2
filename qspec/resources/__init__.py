"""What the algorithm costs on a quantum computer, worked out without building its circuits.

It uses `circuits`, the compiler, and the rules by which `spectrum` and `readout` spend shots.
The search for the cheapest fit alone runs the algorithm.
"""

from qspec.resources._estimate import estimate
from qspec.resources._physical import PhysicalCost
from qspec.resources._report import Cost, Estimate, Workload

__all__ = ["Cost", "Estimate", "PhysicalCost", "Workload", "estimate"]
