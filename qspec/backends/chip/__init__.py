"""A noisy chip, simulated approximately for one-hot circuits. It sees gates, and never a graph.

It uses `providers` and `circuits`.
"""

from qspec.backends.chip._device import ChipDevice
