"""Refusing a state vector that does not fit, before anything is allocated."""

from __future__ import annotations

from pennylane.exceptions import DeviceError

from qspec._limits import require_memory

# Sixteen bytes an amplitude, and twice as much again for copies and results.
_BYTES_PER_AMPLITUDE = 48


def require_state_vector(qubits: int, subject: str) -> None:
    """Raise a `DeviceError` unless a state vector of that many qubits fits in free memory."""
    require_memory(
        _BYTES_PER_AMPLITUDE * 2**qubits,
        f"{subject} has {qubits} qubits. Simulating them",
        'Use device="qspec.spectral" (exact evolution or walk), fewer phase_qubits or fewer '
        "points.",
        DeviceError,
    )
