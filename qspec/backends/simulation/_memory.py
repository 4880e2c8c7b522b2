"""Refusing a state vector that does not fit, before anything is allocated."""

from __future__ import annotations

from pennylane.exceptions import DeviceError

from qspec._limits import require_memory

# Sixteen bytes an amplitude, and twice as much again for copies and results.
_BYTES_PER_AMPLITUDE = 48
# Past this, no machine has the memory, and its amount is too long to be worth printing.
_HOPELESS_QUBITS = 64


def require_state_vector(qubits: int, subject: str) -> None:
    """Raise a `DeviceError` unless a state vector of that many qubits fits in free memory."""
    if qubits > _HOPELESS_QUBITS:
        raise DeviceError(
            f"{subject} has {qubits:,} qubits, far more than any memory can simulate. Use "
            'device="qspec.spectral" (exact evolution or walk). A walk is narrowest with '
            "work_qubits=0."
        )
    require_memory(
        _BYTES_PER_AMPLITUDE * 2**qubits,
        f"{subject} has {qubits} qubits. Simulating them",
        'Use device="qspec.spectral" (exact evolution or walk), fewer phase_qubits or fewer '
        "points.",
        DeviceError,
    )
