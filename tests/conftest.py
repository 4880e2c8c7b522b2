import os

from threadpoolctl import threadpool_limits

# Test workers share the cores, and idle BLAS threads spin against each other.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pytest's warning filters have imported NumPy by now, so that one must be told directly.
    threadpool_limits(1)

os.environ.setdefault("MPLBACKEND", "agg")
