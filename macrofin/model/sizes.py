"""A shock's size: one number, a number for each sector, or one for each sector's asset or debt."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any, TypeAlias

import attrs
import pandas as pd

from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.fields import Range
from macrofin.model.frozen_map import FrozenMap
from macrofin.model.names import name_of

Size: TypeAlias = float | Mapping[str, float] | Mapping[str, Mapping[str, float]]


class Sizes(Range):
    """A check that also takes a mapping, a Series, or a table with a column for each line."""

    __slots__ = ()

    def __call__(self, value: Any, name: str) -> Any:
        if type(value) is float or not hasattr(value, "items"):
            return Range.__call__(self, value, name)
        sizes = {}
        with located(name):
            for sector, size in _by_sector(value, name).items():
                place = f"that of {(sector := _name(sector))!r}"
                sizes[sector] = self._of_one(size, place)
            if not sizes or len({isinstance(size, Mapping) for size in sizes.values()}) > 1:
                raise InputError("give each sector a number, or give each a table of numbers")
        return FrozenMap(sizes)

    def _of_one(self, size: Any, place: str) -> float | Mapping[str, float]:
        if not hasattr(size, "items"):
            return Range.__call__(self, size, place)
        return FrozenMap({_name(x): Range.__call__(self, y, place) for x, y in size.items()})


def _name(key: object) -> str:
    return fields.label(name_of(key) if isinstance(key, Real) else key, "each name")


def _by_sector(value: Any, measure: str) -> Mapping[Any, Any]:
    """A table's columns are lines, unless its only one is headed by the measure, or by nothing."""
    if isinstance(value, pd.DataFrame):
        fields.refuse_repeats(map(str, value.columns), "the column")
        if list(value.columns) in ([measure], [0]):
            value = value.iloc[:, 0]
        elif len(value.columns) == 1 and value.columns[0] in _MEASURES:
            raise InputError(f"its column is headed {value.columns[0]!r}, so give it as that")
        else:  # a blank cell is a line that the sector does not have
            value = value.stack(future_stack=True).dropna()
    entries = fields.table(value, "it")
    if not all(isinstance(key, tuple) and len(key) == 2 for key in entries):
        return entries
    nested: dict[Any, dict[Any, Any]] = {}
    for (sector, line), size in entries.items():
        nested.setdefault(sector, {})[line] = size
    return nested


_MEASURES = ("amount", "fraction", "to", "by", "factor")


def sizes(allowed: Range) -> Sizes:
    """The check for sizes that are each in this range."""
    return Sizes(*attrs.astuple(allowed))


def each_size(size: Any, change: Callable[[float], float]) -> Any:
    """The size with every number in it changed."""
    if isinstance(size, Mapping):
        return {name: each_size(entry, change) for name, entry in size.items()}
    return change(size)


Amounts = Annotated[Size, sizes(fields.AMOUNT)]
Fractions = Annotated[Size, sizes(fields.FRACTION)]
SignedAmounts = Annotated[Size, sizes(fields.NUMBER)]
