"""A field is declared once, on its attrs class. Checks, columns, files and tables read it there."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

import attrs

from macrofin.errors import InputError, located
from macrofin.model.fields import AMOUNT, Check, FrozenMap, Range, optional

T = TypeVar("T")


class Declaration(NamedTuple):
    """What a field's `Annotated` type says."""

    type: Any
    check: Check[Any]
    is_optional: bool

    @property
    def is_number(self) -> bool:
        return self.type is int or isinstance(self.check, Range)

    @property
    def is_money(self) -> bool:
        return self.check is AMOUNT


def _declaration(annotation: Any) -> Declaration | None:
    options = get_args(annotation) if get_origin(annotation) is Union else (annotation,)
    if get_origin(options[0]) is not Annotated:
        return None
    plain, check = get_args(options[0])
    return Declaration(plain, check, type(None) in options)


@functools.cache
def declarations(cls: type) -> Mapping[str, Declaration]:
    """The fields of a class that have an `Annotated` type, in their order."""
    found = {field.name: _declaration(field.type) for field in attrs.fields(cls)}
    return FrozenMap({name: each for name, each in found.items() if each is not None})


def checked(cls: type, fields: list[Any]) -> list[Any]:
    """An attrs field transformer that runs the check in each field's `Annotated` type."""

    def with_check(field: Any) -> Any:
        if (declared := _declaration(field.type)) is None:
            return field
        check = optional(declared.check) if declared.is_optional else declared.check
        name = field.name.lstrip("_")

        def convert(value: Any) -> Any:
            return check(value, name)

        # attrs takes an argument's type from its converter, and `help` shows that.
        convert.__annotations__["value"] = (
            declared.type | None if declared.is_optional else declared.type
        )
        return field.evolve(converter=convert)

    return [with_check(field) for field in fields]


def naming_errors(describe: Callable[[Any], str]) -> Callable[[type[T]], type[T]]:
    """A class decorator: an error in making an object says which one, once its names are set."""

    def decorate(cls: type[T]) -> type[T]:
        plain = cls.__init__

        @functools.wraps(plain)
        def initialise(self: T, *arguments: Any, **keywords: Any) -> None:
            try:
                plain(self, *arguments, **keywords)
            except InputError as error:
                try:
                    place = describe(self)
                except AttributeError:
                    raise error from None
                with located(place):
                    raise

        cls.__init__ = initialise  # type: ignore[assignment,method-assign]
        return cls

    return decorate


def attributes_of(cls: type) -> str:
    """The part of a class's docstring that describes its fields."""
    return "".join((inspect.getdoc(cls) or "").partition("Attributes:")[1:])


def money_in(item: object) -> dict[str, float]:
    """The amounts of money that a sector, asset, debt or link gives in its own fields."""
    cls: type = type(item)
    names = (name for name, each in declarations(cls).items() if each.is_money)
    return {name: getattr(item, name) for name in names if getattr(item, name) is not None}


def scaled(item: T, factor: float, **changes: Any) -> T:
    """The item with those amounts multiplied by a factor."""
    amounts = {name: amount * factor for name, amount in money_in(item).items()}
    return attrs.evolve(item, **amounts | changes)  # type: ignore[misc]
