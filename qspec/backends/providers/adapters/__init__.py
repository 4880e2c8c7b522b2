"""One adapter for each provider: all that qspec knows of its plugin.

To add a provider, derive a class from `Adapter` in a file of its own and list it in `_registry`.
Derive from `Cloud` as well if the provider names its jobs, so that they can be fetched later.
"""

from qspec.backends.providers.adapters._adapter import Adapter, device_name
from qspec.backends.providers.adapters._calibration import Calibration, Coupler, Link, Qubit
from qspec.backends.providers.adapters._cloud import Cloud, Failure, Job
from qspec.backends.providers.adapters._qiskit import calibration_of
from qspec.backends.providers.adapters._registry import adapter_for, open_device, state_copies
