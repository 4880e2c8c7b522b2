"""What is kept of paid work, and under which keys. It knows no provider, and uses no folder."""

from qspec.backends.providers.storage._cache import Result, ResultCache, fingerprint
