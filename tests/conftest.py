import os

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

# Test workers share the cores, and idle BLAS threads spin against each other.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pytest's warning filters have imported NumPy by now, so that one must be told directly.
    threadpool_limits(1)

os.environ.setdefault("MPLBACKEND", "agg")

pytest_plugins = ["tests.command"]


@pytest.fixture(autouse=True)
def zero_needs_an_absolute_tolerance(monkeypatch):
    """Refuse a comparison with 0 by ratio alone, which another processor's rounding would fail."""
    compare = np.testing.assert_allclose

    def checked(actual, desired, rtol=1e-7, atol=0, **options):
        sizes = np.abs(np.asarray(desired, dtype=complex))
        largest = sizes.max(initial=0, where=np.isfinite(sizes))
        assert atol or not (sizes <= 1e-12 * largest).any(), "An expected 0 needs atol."
        compare(actual, desired, rtol, atol, **options)

    monkeypatch.setattr(np.testing, "assert_allclose", checked)
