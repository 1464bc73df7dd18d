"""The orders that a graduation may have."""

from __future__ import annotations

from typing import Any

from .._checks import check_int

MAX_DEGREE = 10
# Rounding in the tail weights grows like tail**z; these leave about six digits.
MAX_TAIL_BY_Z = (500, 500, 500, 500, 200, 100, 50)
MAX_NOBS = 10**18


def check_degree_and_z(degree: Any, z: Any) -> tuple[int, int]:
    """Return the degree and the order of differences as integers."""
    degree = check_int("degree", degree, 0, MAX_DEGREE)
    return degree, check_int("z", z, 0, len(MAX_TAIL_BY_Z) - 1)


def check_orders(
    tail: Any, degree: Any, z: Any, ends: Any = "optimal"
) -> tuple[int, int, int]:
    """Return the three orders as integers, if they go together."""
    tail = check_int("tail", tail, 1, max(MAX_TAIL_BY_Z))
    degree, z = check_degree_and_z(degree, z)
    if degree > tail and ends != "musgrave":
        raise ValueError(
            f"degree={degree} is too high for tail={tail}: the first average has "
            f"{tail + 1} points, too few to determine such a polynomial. Give "
            f"degree={tail} or less, or tail={degree} or more."
        )
    if tail > MAX_TAIL_BY_Z[z]:
        raise ValueError(
            f"tail={tail} is too long for z={z}: rounding would spoil the tail "
            f"weights. Give tail={MAX_TAIL_BY_Z[z]} or less, or a lower z."
        )
    return tail, degree, z


def longest_tail(nobs: int, z: int) -> int:
    """Return the longest tail that a series has room for."""
    return (nobs - z - 1) // 2


def check_length(subject: str, nobs: int, tail: int, degree: int, z: int) -> None:
    """Refuse a series that is too short. `subject` says how long it is."""
    longest = longest_tail(nobs, z)
    if tail > longest:
        remedy = (
            f"tail={longest} or less" if longest >= max(degree, 1) else "lower orders"
        )
        raise ValueError(
            f"{subject}, which is too short: tail={tail} and z={z} need at least "
            f"2 * tail + z + 1 = {2 * tail + z + 1} observations. Give a longer "
            f"series, or {remedy}."
        )
