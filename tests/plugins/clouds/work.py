"""What the tests send to the mock clouds."""

import numpy as np
import pennylane as qp

from qspec import QuantumSpectralClustering
from qspec.backends.providers import JobQueue, Jobs

GROUPS = [0, 1, 1, 0]
GRAPH = np.equal.outer(GROUPS, GROUPS).astype(float)


def model(device, **options):
    settings = {"evolution": "trotter", "shots": 400} | options
    return QuantumSpectralClustering(2, affinity="precomputed", device=device, **settings)


def spelling(number, shots=100):
    """A circuit that always measures the bits of `number`, and leaves its zeros idle."""
    flips = [qp.X(wire) for wire, bit in enumerate(f"{number:03b}") if bit == "1"]
    return qp.tape.QuantumScript(flips, [qp.counts(wires=range(3))], shots=shots)


def run(device, numbers, shots=100, **jobs):
    """Run circuits as one fit, check their results, and return the usage."""
    queue, error = JobQueue(Jobs(**jobs)), None
    try:
        results = queue.run(device, [spelling(number, shots) for number in numbers], "test")
    except BaseException as raised:
        error = raised
        raise
    finally:
        queue.finish(error)
    assert results == [{f"{number:03b}": shots} for number in numbers]
    return queue.usage
