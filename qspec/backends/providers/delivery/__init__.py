"""Getting each result once: from the store, from a job left open, or from a new job.

It uses the adapters and the storage, and knows no provider by name.
"""

from qspec.backends.providers.delivery._blind import Blind, Execute
from qspec.backends.providers.delivery._tracked import Tracked
