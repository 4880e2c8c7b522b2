"""One-qubit gates as turns of the Bloch sphere, which is all they are once phase is dropped."""

from __future__ import annotations

from functools import cache
from math import atan2, cos, hypot, pi, remainder, sin

from qspec.circuits import NEGLIGIBLE_ANGLE

X, Y, Z = 0, 1, 2

# (x, y, z, w) stands for the unitary w − i(xX + yY + zZ).
Quaternion = tuple[float, float, float, float]
NO_TURN: Quaternion = (0.0, 0.0, 0.0, 1.0)

# A Clifford gate F, as the axis and sign of F†·P·F for each of P = X, Y, Z.
Frame = tuple[tuple[int, int], ...]
IDENTITY: Frame = ((X, 1), (Y, 1), (Z, 1))


def turn(axis: int, angle: float) -> Quaternion:
    """Return the rotation by `angle` about an axis."""
    parts = [0.0, 0.0, 0.0]
    parts[axis] = sin(angle / 2)
    return parts[X], parts[Y], parts[Z], cos(angle / 2)


def compose(second: Quaternion, first: Quaternion) -> Quaternion:
    """Return `first` followed by `second`."""
    a, b, c, d = second
    x, y, z, w = first
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def whole_quarters(angle: float) -> int | None:
    """Return the angle in quarter turns, 0 to 3, or None if it is not a whole number of them."""
    if abs(remainder(angle, pi / 2)) > NEGLIGIBLE_ANGLE:
        return None
    return round(angle / (pi / 2)) % 4


def handedness(first: int, second: int) -> int:
    """Return the s in first × second = s·third, for two different axes."""
    return 1 if (second - first) % 3 == 1 else -1


@cache
def turn_before(frame: Frame, axis: int, quarters: int) -> Frame:
    """Return the Clifford gate that makes some quarter turns about an axis and then `frame`."""
    for _ in range(quarters % 4):
        frame = tuple(
            (image, sign) if image == axis else (3 - axis - image, sign * handedness(image, axis))
            for image, sign in frame
        )
    return frame


def _all_cliffords() -> dict[Frame, Quaternion]:
    found = {IDENTITY: NO_TURN}
    queue = [IDENTITY]
    for frame in queue:
        for axis in (X, Y, Z):
            if (neighbour := turn_before(frame, axis, 1)) not in found:
                found[neighbour] = compose(found[frame], turn(axis, pi / 2))
                queue.append(neighbour)
    return found


CLIFFORDS = _all_cliffords()


def split_last_turn(gate: Quaternion, axis: int) -> tuple[list[tuple[int, float]], float]:
    """Write a gate as at most two turns, each an axis and an angle, then one about `axis`.

    Returns:
        The leading turns, and the angle of the last.
    """
    tilt_axis, third = (axis + 1) % 3, (axis + 2) % 3
    half_sum, half_difference = atan2(gate[axis], gate[3]), atan2(gate[third], gate[tilt_axis])
    tilt = 2 * atan2(hypot(gate[tilt_axis], gate[third]), hypot(gate[axis], gate[3]))
    if tilt < NEGLIGIBLE_ANGLE:
        return [], 2 * half_sum
    if tilt > pi - NEGLIGIBLE_ANGLE:
        return [(tilt_axis, pi)], 2 * half_difference
    first = half_sum - half_difference
    quarters = whole_quarters(first)
    if quarters is None:
        return [(axis, first), (tilt_axis, tilt)], half_sum + half_difference
    # Quarter turns pass through the tilt, and only change its axis.
    image, sign = turn_before(IDENTITY, axis, quarters)[tilt_axis]
    return [(image, sign * tilt)], 2 * half_sum
