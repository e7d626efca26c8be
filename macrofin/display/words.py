"""Figures and names as they stand in a sentence."""

from collections.abc import Iterable

from macrofin.display import numbers

_LEAST_CHANCE = 1e-4
_LONGEST_REPEATED = 12  # characters of a unit


def years(horizon: float) -> str:
    """Such as "1 year" or "2.5 years"."""
    return f"{horizon:.3g} year{'s' * (horizon != 1)}"


def amount(value: float, unit: str, digits: int = 4) -> str:
    """Money, with its unit if there is one."""
    return f"{numbers.number(value, digits)} {unit}".strip()


def short_amount(value: float, unit: str, digits: int = 4) -> str:
    """Money, where the unit is also stated apart. A long one is then not repeated."""
    return amount(value, unit * (len(unit) <= _LONGEST_REPEATED), digits)


def chance(probability: float) -> str:
    """A probability, with no false precision in the far tail."""
    is_remote = 0 < probability < _LEAST_CHANCE
    return "<0.01%" if is_remote else numbers.percent(probability)


def movement(before: str, after: str) -> str:
    """What a figure does, given how it is shown at both ends."""
    return f"stays at {after}" if before == after else f"goes from {before} to {after}"


def series(items: Iterable[object], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b, c and 2 more"."""
    every = list(map(str, items))
    *first, last = every if len(every) <= most else [*every[:most], f"{len(every) - most:,} more"]
    return f"{', '.join(first)} and {last}" if first else last


def sentences(*parts: str | None) -> str:
    """Those that say something, as one paragraph."""
    return " ".join(filter(None, parts))
