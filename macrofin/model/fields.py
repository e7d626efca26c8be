"""Checks that turn loose input into typed, frozen fields, or say what is wrong with it."""

import functools
import inspect
import math
import re
import unicodedata
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from decimal import Decimal
from itertools import chain
from numbers import Real
from operator import attrgetter
from typing import Annotated, Any, Generic, TypeVar

import attrs
import numpy as np
from attrs import frozen

from macrofin.arrays import Array
from macrofin.errors import InputError, PastLimit, located, unknown

T = TypeVar("T")
Check = Callable[[Any, str], T]
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_UNENCODABLE = re.compile("[\ud800-\udfff]")


class FrozenMap(Mapping[str, T]):
    """A mapping that cannot change, and whose missing keys suggest the nearest one."""

    __slots__ = ("_entries",)

    def __init__(self, entries: Mapping[str, T] | None = None) -> None:
        self._entries = dict(entries or {})

    def __getitem__(self, key: str) -> T:
        try:
            return self._entries[key]
        except KeyError:
            raise MissingName(str(unknown("name", key, self._entries))) from None

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def items(self) -> ItemsView[str, T]:
        return self._entries.items()

    def values(self) -> ValuesView[T]:
        return self._entries.values()

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


@frozen
class Joined(Generic[T]):
    """Many frozen maps, end to end."""

    sizes: list[int]
    names: tuple[str, ...]
    values: list[T]


def joined(maps: Iterable[Mapping[str, T]]) -> Joined[T]:
    """It reads the dictionaries inside, so that no Python call is made for each map."""
    plain = list(map(attrgetter("_entries"), maps))
    values = chain.from_iterable(map(dict.values, plain))
    return Joined(list(map(len, plain)), tuple(chain.from_iterable(plain)), list(values))


class MissingName(InputError, KeyError):
    """A look-up by a name that does not exist."""

    __str__ = InputError.__str__


@attrs.frozen
class Range:
    """The values that a number may take."""

    low: float
    high: float
    wording: str
    is_fraction: bool = False
    if_negative: str = ""

    def __call__(self, value: Any, name: str) -> float:
        if type(value) is not float:
            if isinstance(value, bool) or not isinstance(value, Real | Decimal):
                raise InputError(f"{name} must be a number, not {shown(value)}")
            try:
                value = float(value)
            except (OverflowError, ValueError):
                value = math.inf
        if self.low <= value <= self.high:
            return float(value)
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}")
        hint = self.if_negative if value < 0 else ""
        if self.is_fraction and self.low <= value / 100 <= self.high:
            hint = f"; if that is a percentage, write {value / 100:g}"
        error = PastLimit if value > self.high else InputError
        raise error(f"{name} must be {self.wording}, not {value:.15g}{hint}")

    def excludes(self, values: Array) -> Any:
        """Which values are out of range. NaN stands for a value left out, and passes."""
        return (values < self.low) | (values > self.high)


_BELOW_ONE = math.nextafter(1, 0)
AMOUNT = Range(0, 1e100, "from 0 to 1e100")
POSITIVE = Range(1e-100, 1e100, "above 0 and at most 1e100")
NUMBER = Range(-1e100, 1e100, "within 1e100 of 0")
FRACTION = Range(0, 1, "from 0 to 1", is_fraction=True)
PROPER_FRACTION = Range(0, _BELOW_ONE, "at least 0 and below 1", is_fraction=True)
CORRELATION = Range(-1, 1, "from -1 to 1", is_fraction=True)
VOLATILITY = Range(0, math.nextafter(5, 0), "at least 0 and below 5", is_fraction=True)
RATE = Range(-_BELOW_ONE, _BELOW_ONE, "between -1 and 1", is_fraction=True)
RATE_VOLATILITY = Range(0, 0.25, "from 0 to 0.25", is_fraction=True)
DURATION = Range(0, 100, "from 0 to 100 years")
HORIZON = Range(1e-9, 100, "above 0 and at most 100 years")


def shown(value: object) -> str:
    """A value as an error message quotes it."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def whole(low: int, high: int) -> Check[int]:
    """A check for a whole number from `low` to `high`."""
    in_range = Range(low, high, f"a whole number from {low:,} to {high:,}")

    def check(value: Any, name: str) -> int:
        number = in_range(value, name)
        if not number.is_integer():
            raise InputError(f"{name} must be {in_range.wording}, not {number:.15g}")
        return int(number)

    return check


def text(value: Any, name: str) -> str:
    """Check free text."""
    if not isinstance(value, str) or _UNENCODABLE.search(value):
        raise InputError(f"{name} must be text, not {shown(value)}")
    return str(value)


def flag(value: Any, name: str) -> bool:
    """Check true or false, as Python or a table's cell gives it."""
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if str(value).lower() not in words:
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return words[str(value).lower()]


def label(value: Any, name: str) -> str:
    """Check the name of a sector, asset, debt, currency or scenario."""
    if not isinstance(value, str) or not value.strip() or _UNPRINTABLE.search(value):
        raise InputError(f"{name} must be one line of text, not {shown(value)}")
    return tidy(value)


def tidy(name: str) -> str:
    """One spelling for names that look the same: no outer spaces, and accents composed."""
    return unicodedata.normalize("NFC", str(name).strip())


def labels(value: Any, name: str) -> tuple[str, ...]:
    """Check one name or several, with no repeats."""
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    names = tuple(label(item, name) for item in (value if several else [value]))
    refuse_repeats(names, name)
    return names


@attrs.frozen
class OneOf:
    """A check for one of a few words."""

    choices: tuple[str, ...]

    def __call__(self, value: Any, name: str) -> str:
        if not isinstance(value, str) or value not in self.choices:
            raise unknown(name, value, self.choices)
        return value


def one_of(*choices: str) -> OneOf:
    """The check for these words."""
    return OneOf(choices)


def optional(check: Check[T]) -> Check[T | None]:
    """The same check, letting None through."""
    return lambda value, name: None if value is None else check(value, name)


def or_empty(check: Check[T]) -> Check[T]:
    """The same check of a table, taking None for an empty one."""
    return lambda value, name: check({} if value is None else value, name)


Amount = Annotated[float, AMOUNT]
Positive = Annotated[float, POSITIVE]
Number = Annotated[float, NUMBER]
Fraction = Annotated[float, FRACTION]
ProperFraction = Annotated[float, PROPER_FRACTION]
Volatility = Annotated[float, VOLATILITY]
Rate = Annotated[float, RATE]
Horizon = Annotated[float, HORIZON]
Duration = Annotated[float, DURATION]
Rank = Annotated[int, whole(0, 1000)]
Line = Annotated[int, whole(1, 100)]
Flag = Annotated[bool, flag]
Text = Annotated[str, text]
Name = Annotated[str, label]
Names = Annotated[Sequence[str], labels]


def refuse_repeats(keys: Iterable[Any], what: str) -> None:
    """Raise at the first key that appears twice."""
    seen = set()
    for key in keys:
        if key in seen:
            raise InputError(f"{what} {key!r} appears twice")
        seen.add(key)


def exactly_one(instance: object, *names: str) -> str:
    """The one of these fields that is set."""
    given = [name for name in names if getattr(instance, name) is not None]
    if len(given) != 1:
        raise InputError(f"give exactly one of {', '.join(names[:-1])} and {names[-1]}")
    return given[0]


def table(value: Any, name: str) -> Mapping[Any, Any]:
    """Check a mapping, or something such as a pandas Series that turns into one."""
    if isinstance(value, Mapping):
        return value
    if not hasattr(value, "items"):
        raise InputError(f"{name} must be a table of names and values, not {shown(value)}")
    pairs = list(value.items())
    refuse_repeats((key for key, _ in pairs), name)
    return dict(pairs)


def items(value: Any, name: str) -> tuple[Any, ...]:
    """Check a list."""
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        raise InputError(f"{name} must be a list, not {shown(value)}")
    return tuple(value)


def instance_of(cls: type[T]) -> Check[T]:
    """A check for an object of one class."""

    def check(value: Any, name: str) -> T:
        if not isinstance(value, cls):
            raise InputError(f"{name} must be of type {cls.__name__}, not {shown(value)}")
        return value

    return check


def list_of(cls: type[T]) -> Check[tuple[T, ...]]:
    """A check for a list of objects of one class."""
    each = instance_of(cls)

    def check(value: Any, name: str) -> tuple[T, ...]:
        listed = items(value, name)
        if not all(issubclass(kind, cls) for kind in set(map(type, listed))):
            each(next(item for item in listed if not isinstance(item, cls)), f"each of {name}")
        return listed

    return check


def build(cls: type[T], entries: Any, **fixed: Any) -> T:
    """Make an object from a table of its arguments, naming any key that is unknown or missing."""
    entries = table(entries, "this entry")
    known = {key: default for key, default in defaults_of(cls).items() if key not in fixed}  # type: ignore[arg-type]
    for key in entries:
        if key not in known:
            raise unknown("key", key, known)
    for key, default in known.items():
        if default is inspect.Parameter.empty and key not in entries:
            raise InputError(f"the key {key!r} is missing")
    return cls(**entries, **fixed)


@functools.cache
def defaults_of(cls: type) -> Mapping[str, Any]:
    """The default of each argument that a class takes by name."""
    parameters = inspect.signature(cls).parameters.values()
    by_name = (x for x in parameters if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY))
    return FrozenMap({each.name: each.default for each in by_name})


def named(cls: type[T], what: str, plain: Callable[[Any], T]) -> Check["FrozenMap[T]"]:
    """A check for a table of `cls` by name. `plain` makes one from anything but a table."""

    def check(value: Any, name: str) -> FrozenMap[T]:
        made = {}
        for key, entry in table(value, name).items():
            key = label(key, f"the name of each {what}")
            if key in made:
                raise InputError(f"{what} {key!r} appears twice")
            if not isinstance(entry, cls):
                with located(f"{what} {key!r}"):
                    entry = build(cls, entry) if isinstance(entry, Mapping) else plain(entry)
            made[key] = entry
        return FrozenMap(made)

    return check


def takes(function: Any, count: int) -> bool:
    """Whether this is a function that can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:
        pass  # some built-in functions have no signature
    return not isinstance(function, type)
