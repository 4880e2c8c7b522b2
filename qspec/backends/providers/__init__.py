"""Jobs, the budget, the cache and one adapter for each provider. It uses no other folder."""

from qspec.backends.providers._jobs import JobQueue, Jobs
from qspec.backends.providers._plugins import device_name, fit_to_device, open_device
from qspec.backends.providers._usage import Usage
