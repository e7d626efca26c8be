"""Numbers as people read them. Only here do fractions become percent and basis points."""

import math
from collections.abc import Callable

Format = Callable[[float], str]


def decimals_for(size: float, digits: int) -> int:
    """How many decimals show `digits` significant digits of a number of this size."""
    if not size or not math.isfinite(size):
        return digits - 1
    return max(digits - 1 - math.floor(math.log10(abs(float(f"{size:.{digits}g}")))), 0)


def fixed(value: float, decimals: int, sign: str = "") -> str:
    """A number with set decimals, or in scientific form where that would be unreadable."""
    if math.isnan(value):
        return ""
    if value and (decimals > 9 or abs(value) >= 1e18):
        return f"{value:{sign}.3e}"
    return f"{value:{sign}z,.{min(decimals, 9)}f}"


def number(value: float, digits: int = 4, sign: str = "") -> str:
    """A number to about `digits` significant digits. Whole digits are never dropped."""
    if value == 0:
        return "0"
    if 0 < abs(value) < 1e-4:
        return f"{value:{sign}.{min(digits - 1, 2)}e}"
    return fixed(value, decimals_for(value, digits), sign)


def percent(value: float) -> str:
    """A fraction in percent. A speck is shown as a bound."""
    if math.isnan(value):
        return ""
    if math.isinf(value):  # such as the leverage ratio of a bank with no assets left
        return str(value)
    if 0.9995 <= value < 1:
        return ">99.9%"
    if 0 < abs(value) < 1e-6:
        return "<0.0001%" if value > 0 else ">-0.0001%"
    return f"{number(100 * value, 3)}%"


def basis_points(value: float) -> str:
    """A fraction in basis points."""
    if math.isnan(value):
        return ""
    return "<0.1 bp" if 0 < value < 1e-5 else f"{fixed(1e4 * value, 1)} bp"


def distance(value: float) -> str:
    """A count of deviations."""
    return fixed(value, 2) if abs(value) < 1e6 else f"{value:.2g}"


def count(value: float) -> str:
    """A whole number."""
    return fixed(value, 0)


def counted(how_many: int, noun: str) -> str:
    """A count with its noun, such as "1 round" or "3 rounds"."""
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"
