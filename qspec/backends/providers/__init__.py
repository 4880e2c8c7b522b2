"""Jobs, the budget, the cache and one adapter for each provider. It uses no other folder."""

from qspec.backends.providers._jobs import Jobs
from qspec.backends.providers._queue import JobQueue, resumes
from qspec.backends.providers._rehearsal import Rehearsal
from qspec.backends.providers._usage import Usage
from qspec.backends.providers.adapters import (
    Adapter,
    Calibration,
    Coupler,
    Link,
    Qubit,
    adapter_for,
    calibration_of,
    device_name,
    open_device,
    state_copies,
)
