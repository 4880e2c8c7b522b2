"""What is kept of paid work, and under which keys. It knows no provider, and uses no folder."""

from qspec.backends.providers.storage._cache import Result
from qspec.backends.providers.storage._fingerprint import Unidentified, fingerprint, fingerprint_v1
from qspec.backends.providers.storage._journal import Submission
from qspec.backends.providers.storage._store import Store, cache_folder
