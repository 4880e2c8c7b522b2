"""The runner, and the choice of device for each circuit. It uses `circuits` and `graph`."""

from qspec.backends._devices import DeviceChoice, without_state
from qspec.backends._runner import Runner
from qspec.backends._trainable_overlap import TrainableOverlap
from qspec.backends.compiler import compile_for_hardware
from qspec.backends.providers import Jobs, Usage, resumes
from qspec.backends.simulation import SpectralDevice, eigenbasis_rewrite

__all__ = ["Jobs", "SpectralDevice", "Usage", "compile_for_hardware", "eigenbasis_rewrite"]
