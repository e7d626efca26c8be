"""Damping for feedback that swings: a withdrawal can calm the very fear that caused it."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from macrofin.model.economy import Shock
from macrofin.model.shock_types import has_size, measure_of, scaled_shock


def is_swinging(path: Sequence[pd.DataFrame]) -> bool:
    """Whether the last round undid more than half of the one before."""
    if len(path) < 4:
        return False
    first, second, third = (table["default_probability"] for table in path[-3:])
    before, now = (second - first).fillna(0), (third - second).fillna(0)
    return bool((before * now).sum() < -0.5 * (before**2).sum())


def blended(old: Sequence[Shock], new: Sequence[Shock], weight: float) -> tuple[Shock, ...]:
    """Shocks that go `weight` of the way from the old ones to the new, where their sizes allow."""
    if not all(map(_is_additive, [*old, *new])):
        return tuple(new)
    mixed: dict[Any, Any] = {}
    for shocks, share in [(new, weight), (old, 1 - weight)]:
        for shock in (scaled_shock(each, share) for each in shocks):
            measure = measure_of(shock)
            terms = attrs.asdict(shock, recurse=False)
            size = terms.pop(measure)
            key = type(shock), measure, isinstance(size, Mapping), *terms.values()
            if key in mixed:
                shock = attrs.evolve(shock, **{measure: _sum(getattr(mixed[key], measure), size)})
            mixed[key] = shock
    return tuple(mixed.values())


def _is_additive(shock: Any) -> bool:
    return has_size(shock) and measure_of(shock) in ("amount", "fraction", "by")


def _sum(one: Any, other: Any) -> Any:
    if not isinstance(one, Mapping) or not isinstance(other, Mapping):
        return one + other
    return {**one, **other, **{name: _sum(one[name], other[name]) for name in one if name in other}}
