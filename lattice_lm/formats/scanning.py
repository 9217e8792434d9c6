"""Read numbers from text in compiled code."""

import numpy as np

from lattice_lm.arrays import Bytes
from lattice_lm.jit import hot_kernel

_PLUS, _MINUS, _POINT, _ZERO, _NINE, _UPPER_E, _LOWER_E = b"+-.09Ee"
POWERS_OF_TEN = np.array([float(10**power) for power in range(65)])
_EXACT_DIGITS, _EXACT_POWER = 15, 22
"""Within these, one rounding gives what `float` would."""


@hot_kernel
def _scan_digits(data: Bytes, at: int, value: float) -> tuple[int, float]:
    while data[np.uint64(at)] >= _ZERO and data[np.uint64(at)] <= _NINE:
        value = value * 10.0 + (data[np.uint64(at)] - _ZERO)
        at += 1
    return at, value


@hot_kernel
def scan_number(data: Bytes, at: int, must_be_exact: bool) -> tuple[int, float]:
    """Return where the number at `at` ends, or −1 if there is none, and its value, or NaN if that takes more care."""
    is_negative = data[np.uint64(at)] == _MINUS
    begin = at + (is_negative or data[np.uint64(at)] == _PLUS)
    at, value = _scan_digits(data, begin, 0.0)
    digits, exponent = at - begin, 0.0
    if data[np.uint64(at)] == _POINT:
        end, value = _scan_digits(data, at + 1, value)
        at, digits, exponent = end, digits + end - at - 1, at + 1.0 - end
    if data[np.uint64(at)] == _LOWER_E or data[np.uint64(at)] == _UPPER_E:
        begin = at + 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
        at, power = _scan_digits(data, begin, 0.0)
        digits, exponent = digits * (at > begin), exponent + (-power if data[begin - 1] == _MINUS else power)
    if digits == 0:
        return -1, np.nan
    if abs(exponent) >= len(POWERS_OF_TEN) or (
        must_be_exact and (digits > _EXACT_DIGITS or abs(exponent) > _EXACT_POWER)
    ):
        return at, np.nan
    value = value / POWERS_OF_TEN[int(-exponent)] if exponent < 0 else value * POWERS_OF_TEN[int(exponent)]
    return at, -value if is_negative else value
