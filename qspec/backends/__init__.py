"""Where circuits run. This is the only layer that may diagonalise."""

from qspec.backends._compile import compile_for_hardware
from qspec.backends._jobs import Jobs
from qspec.backends._rewrite import eigenbasis_rewrite
from qspec.backends._spectral_device import SpectralDevice
from qspec.backends._usage import Usage

__all__ = ["Jobs", "SpectralDevice", "Usage", "compile_for_hardware", "eigenbasis_rewrite"]
