"""The mapping that frozen objects hold their named parts in."""

from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from itertools import chain
from operator import attrgetter
from typing import Generic, TypeVar

from attrs import frozen

from macrofin.errors import InputError, unknown

T = TypeVar("T")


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
