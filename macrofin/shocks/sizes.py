"""What the built-in shocks share: a size, and the sectors that they address.

A size is one number, a number for each sector, or one for each sector's asset or debt.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, ClassVar, Self, TypeAlias

import attrs
import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from macrofin.arrays import Array, Mask, column
from macrofin.display.notes import Note
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING, check_numbers
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns, with_history_of, with_notes
from macrofin.model.fields import FrozenMap, Name, Names, Range
from macrofin.model.layout import Layout, Lines, check_addressed, choose_lines, choose_sectors
from macrofin.model.names import name_of
from macrofin.model.sectors import Kind
from macrofin.shocks.interface import Shock, arguments_of, is_built_in, state_of

Size: TypeAlias = float | Mapping[str, float] | Mapping[str, Mapping[str, float]]


_ADDITIVE = ("amount", "fraction", "by")
_BEHAVIOUR = {"__init__", "__call__", "_apply", "scaled"}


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


class BuiltInShock(Shock):
    """A shock whose errors name its `type`, and whose size is in one of its `_measures`."""

    __slots__ = ()
    _measures: ClassVar[tuple[str, ...]] = ()  # the fields that can give its size

    def __attrs_post_init__(self) -> None:
        if len(self._measures) > 1:
            fields.exactly_one(self, *self._measures)

    def __call__(self, economy: Economy) -> Economy:
        with located(self.type):
            return with_history_of(self._apply(economy), economy)

    def _apply(self, economy: Economy) -> Economy:
        raise NotImplementedError

    def _size(self, layout: Layout) -> Array:
        """One number, or a row for each sector."""
        return column(getattr(self, measure_of(self)))

    def _parts(self) -> Sequence[Self]:
        """The shock, as one for each line if it has a table of sizes."""
        return [self]

    def scaled(self, share: float) -> Self:
        share = fields.NUMBER(share, "share")
        if not self._is_change:
            raise InputError(
                f"{self.type} cannot be scaled, as it has no `amount`, `fraction`, `by` or `factor`"
            )
        size = getattr(self, measure_of(self))
        return self._resized(each_size(size, lambda each: _share_of(self, each, share)))

    def _resized(self, size: Any) -> Self:
        cls: type = type(self)
        if measure_of(self) not in fields.defaults_of(cls):
            raise InputError(
                f"{type(self).__name__} does not take {measure_of(self)!r} as an argument, so it "
                "must define scaled(self, share)"
            )
        return type(self)(**arguments_of(self) | {measure_of(self): size})

    @property
    def _is_change(self) -> bool:
        """Whether its size is a change, and not a level to go to."""
        return bool(self._measures) and measure_of(self) in (*_ADDITIVE, "factor")

    @property
    def _can_be_scaled(self) -> bool:
        return self._is_change or type(self).scaled is not BuiltInShock.scaled

    @property
    def _is_as_built(self) -> bool:
        """Whether no user's subclass changes what it does. If one does, no shortcut is safe."""
        users = (cls for cls in type(self).__mro__[:-1] if not is_built_in(cls))
        return not any(_BEHAVIOUR & vars(cls).keys() for cls in users)

    @property
    def _blend_key(self) -> Hashable | None:
        if not (self._is_as_built and self._is_change and measure_of(self) in _ADDITIVE):
            return None
        terms = state_of(self)
        size = terms.pop(measure_of(self))
        return type(self), measure_of(self), isinstance(size, Mapping), *terms.values()

    def _plus(self, other: Self) -> Self:
        return self._resized(_sum(*(getattr(each, measure_of(self)) for each in (self, other))))

    def _rows(self) -> list[dict[str, Any]]:
        row = Shock._rows(self)[0] | {
            "sector": ", ".join(getattr(self, "sector", None) or ()) or None
        }
        sizes = getattr(self, measure_of(self)) if self._measures else None
        if not isinstance(sizes, Mapping):
            return [row]
        line = line_field(type(self)) or "debt"
        return [
            row | {"sector": sector, line: name, measure_of(self): size}
            for sector, its in sizes.items()
            for name, size in (its if isinstance(its, Mapping) else {row.get(line): its}).items()
        ]


def _sum(one: Any, other: Any) -> Any:
    if not isinstance(one, Mapping) or not isinstance(other, Mapping):
        return one + other
    return {**one, **other, **{name: _sum(one[name], other[name]) for name in one if name in other}}


def measure_of(shock: BuiltInShock) -> str:
    """The field that holds a shock's size."""
    return next(name for name in shock._measures if getattr(shock, name) is not None)


class SizedShock(BuiltInShock):
    """A shock that moves numbers by its size, so that many sizes can be applied as a batch."""

    __slots__ = ()

    def _apply(self, economy: Economy) -> Economy:
        columns, notes = columns_in(economy), []
        for part in self._parts():
            size = part._size(columns.layout)
            notes += part._notes(columns) if size.any() else []
            columns = part._change(columns, size)
        return with_notes(with_columns(economy, columns), *notes)

    def _change(self, columns: Columns, size: Array) -> Columns:
        """The columns after the shock, for sizes shaped (1 or sectors, batch)."""
        raise NotImplementedError

    def _notes(self, columns: Columns) -> list[Note]:
        """Why the shock can have no effect on these columns, at any size, if so."""
        return []

    @property
    def _batched_by(self) -> str | None:
        return measure_of(self) if self._is_as_built else None

    def _at_sizes(self, columns: Columns, sizes: Array) -> tuple[Columns, Sequence[Note]]:
        with located(self.type):
            changed = self._change(columns, sizes.reshape(1, -1))
            check_numbers(changed)
            return changed, self._notes(columns)

    def _at_shares(self, columns: Columns, shares: Array) -> Columns:
        with located(self.type):
            for part in self._parts():
                columns = part._change(columns, _share_of(part, part._size(columns.layout), shares))
            check_numbers(columns)
        return columns


def _share_of(shock: BuiltInShock, size: Any, share: Any) -> Any:
    nothing = float(measure_of(shock) == "factor")
    return nothing + share * (size - nothing)


def moved(old: Array, measure: str, size: Array) -> Array:
    """`old` set `to` the size, moved `by` it, or scaled by it as a `factor`."""
    if measure == "to":
        return np.zeros(old.shape) + size
    if measure == "factor":
        return old * size
    # Taking away all there is must give zero, and not a negative speck of rounding.
    return np.where(np.abs(old + size) < SUM_ROUNDING * np.abs(old), 0.0, old + size)


def per_line(size: Array, lines: Lines) -> Array:
    """A size for each of these lines, from one number or from one for each sector."""
    return size if len(size) == 1 else size[lines.owner]


@frozen(field_transformer=checked)
class Addressed(BuiltInShock):
    """A shock to some sectors: by name, by kind and group, or by the names in its size."""

    _line: ClassVar[str | None] = None  # the field that a table's columns stand for

    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self._by_sector:
            check_addressed(self.sector, self.kind, self.group)
        elif self.kind or self.group or set(self.sector or self._by_sector) != set(self._by_sector):
            raise InputError("a size for each sector names them, so give no sector, kind or group")
        elif self._is_by_line and (self._line is None or getattr(self, self._line) is not None):
            raise InputError(
                "give each sector one number"
                + (
                    f", or leave out {self._line}, which the table's columns name"
                    if self._line
                    else ""
                )
            )
        BuiltInShock.__attrs_post_init__(self)

    @property
    def _by_sector(self) -> Mapping[str, Any]:
        for name in self._measures:
            if type(size := getattr(self, name)) is FrozenMap:
                return size
        return {}

    @property
    def _is_by_line(self) -> bool:
        return any(isinstance(size, Mapping) for size in self._by_sector.values())

    @property
    def _names(self) -> Sequence[str] | None:
        return list(self._by_sector) or self.sector

    def _size(self, layout: Layout) -> Array:
        if not (given := self._by_sector):
            return BuiltInShock._size(self, layout)
        size = np.zeros((len(layout.names), 1))
        size[list(map(layout.find, given)), 0] = list(given.values())
        return size

    def _parts(self) -> Sequence[Self]:
        if not self._is_by_line:
            return [self]
        by_line: dict[str, dict[str, float]] = {}
        for sector, sizes in self._by_sector.items():
            for line, size in sizes.items():
                by_line.setdefault(line, {})[sector] = size
        changes: list[dict[str, Any]] = [
            {"sector": None, str(self._line): line, measure_of(self): sizes}
            for line, sizes in by_line.items()
        ]
        return [evolve(self, **each) for each in changes]

    def _sectors(self, layout: Layout) -> Mask:
        return choose_sectors(layout, self._names, self.kind, self.group)

    def _lines(self, layout: Layout, lines: Lines, name: str | None) -> Mask:
        return choose_lines(layout, lines, self._names, self.kind, name, self.group)[:, None]

    def _sizes_by_name(self, layout: Layout) -> dict[str, float]:
        """The size for each sector addressed."""
        size = np.broadcast_to(self._size(layout), (len(layout.names), 1))
        return {layout.names[at]: size.item(at) for at in np.flatnonzero(self._sectors(layout))}


@frozen
class SectorShock(Addressed, SizedShock):
    """A shock that moves some sectors' numbers by its size."""


def line_field(shock: type) -> str | None:
    """The field that a table's columns stand for, if this class of shock takes one."""
    return getattr(shock, "_line", None)


def sectors_of(shock: Addressed, layout: Layout) -> list[str]:
    """The names of the sectors that a shock addresses."""
    return list(shock._sizes_by_name(layout))
