"""What every shock is, built in or a user's own, and how a file names it."""

import dataclasses
import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

import attrs
from attrs import field, frozen

from macrofin.arrays import Array
from macrofin.display.notes import Note
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock, Economy
from macrofin.model.fields import Text

# The classes defined outside this package, by the `type` that each gives itself.
USERS_TYPES: dict[str, type["Step"]] = {}


class Step:
    """A shock or a rule. A file holds it as its `type` and the arguments that made it."""

    __slots__ = ()
    type: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if own_type(cls) and not is_built_in(cls):
            claim_type(cls)

    def __repr__(self) -> str:
        terms = ", ".join(f"{name}={value!r}" for name, value in state_of(self).items())
        return f"{type(self).__name__}({terms})"


def is_built_in(cls: type) -> bool:
    """Whether macrofin itself defines this class."""
    return cls.__module__.startswith("macrofin.")


def own_type(cls: type) -> str | None:
    """The `type` that a class sets. An inherited one would open as the parent, so it is none."""
    name = vars(cls).get("type")
    return name if isinstance(name, str) else None


def claim_type(cls: type[Step]) -> None:
    """From now on, files open this user's `type` as this class."""
    earlier = USERS_TYPES.get(cls.type, cls)
    if earlier.__name__ != cls.__name__:
        logging.getLogger("macrofin").warning(
            f"The classes {earlier.__name__} and {cls.__name__} both have the type {cls.type!r}. "
            f"Files now open it as {cls.__name__}; give each class a type of its own."
        )
    USERS_TYPES[cls.type] = cls


def state_of(step: object) -> dict[str, Any]:
    """An object's attributes, whether its class is plain, a dataclass or made with attrs."""
    return {name: getattr(step, name) for name in _attribute_names(step)}


def _attribute_names(step: Any) -> list[str]:
    declared: Any = attrs.fields(type(step)) if attrs.has(type(step)) else ()
    if dataclasses.is_dataclass(step):
        declared = (*declared, *dataclasses.fields(step))
    return list(dict.fromkeys([*(x.name for x in declared), *getattr(step, "__dict__", ())]))


def arguments_of(step: object) -> dict[str, Any]:
    """The arguments that would make this object again. Each is kept in the attribute so named."""
    cls: type = type(step)
    for name in fields.defaults_of(cls):
        if not hasattr(step, name):
            raise InputError(
                f"{cls.__name__} takes the argument {name!r}, and keeps no attribute of that name"
            )
    return {name: getattr(step, name) for name in fields.defaults_of(cls)}


class Shock(Step):
    """A change to an economy. Subclass it, and define `__call__(economy)` to return a new one.

    Any function of an economy is a shock too, but a subclass can do more:

    - A sweep labels its instances by the one number in which they differ.
    - If it defines `scaled`, it can be the `direction` of a reverse stress test.
    - If it sets the class attribute `type` to a name of its own, it can be saved. It must keep each
      of its arguments in an attribute of the same name. The file then opens in any program that
      has imported the class.
    """

    __slots__ = ()
    _is_policy: ClassVar[bool] = False  # a remedy, and so no direction for a reverse stress test
    _is_standing: ClassVar[bool] = False  # a policy that holds after a stress as well as before
    _sets_exchange_rates: ClassVar[bool] = False  # so it goes first among the answers of rules

    def __call__(self, economy: Economy) -> Economy:
        raise InputError(f"{type(self).__name__} must define __call__(self, economy)")

    def scaled(self, share: float) -> "Shock":
        """The same shock at a share of its size: 0 changes nothing, and 1 is the shock itself.

        Returns:
            Another shock.

        Example:
            >>> mf.AssetFall("firms", amount=40).scaled(0.25).amount
            10.0
        """
        raise InputError(f"{type(self).__name__} has no size to scale; define scaled(self, share)")

    @property
    def _can_be_scaled(self) -> bool:
        return type(self).scaled is not Shock.scaled

    # What follows only saves time or keeps a table tidy. Every analysis also works without it.

    @property
    def _blend_key(self) -> Hashable | None:
        """Shocks with the same key differ only in a size, which `_plus` adds. None has no like."""
        return None

    def _plus(self, other: Self) -> Self:
        raise NotImplementedError

    @property
    def _batched_by(self) -> str | None:
        """The attribute whose values `_at_sizes` applies as one batch, if there is one."""
        return None

    def _at_sizes(self, columns: Columns, sizes: Array) -> tuple[Columns, Sequence[Note]]:
        """The columns with one member of the batch for each size, and the shock's notes."""
        raise NotImplementedError

    def _at_shares(self, columns: Columns, shares: Array) -> Columns:
        """The columns with one member of the batch for each share of the shock."""
        raise NotImplementedError

    def _rows(self) -> list[dict[str, Any]]:
        """The shock as rows of a table."""
        terms = {k: x for k, x in state_of(self).items() if isinstance(x, str | Real)}
        return [{**terms, "type": own_type(type(self)) or type(self).__name__}]

    def _checked(self, economy: Economy) -> Economy:
        """Raise unless the shock fits the economy. One that is slow need not be carried out."""
        return self(economy)


def can_be_scaled(shock: object) -> bool:
    """Whether `scaled` gives this shock at any share of its size."""
    return isinstance(shock, Shock) and shock._can_be_scaled


def batched_by(shock: object) -> str | None:
    """The attribute in which shocks like this one may differ, and still be applied together."""
    return shock._batched_by if isinstance(shock, Shock) else None


def varied_number(shocks: Sequence[Any]) -> str | None:
    """The one attribute in which some shocks of a class differ, if it is a number."""
    if not isinstance(shocks[0], Shock) or len(set(map(type, shocks))) > 1:
        return None
    values = {
        name: [getattr(each, name, None) for each in shocks] for name in _attribute_names(shocks[0])
    }
    numbers = [name for name, seen in values.items() if _are_numbers(seen)]
    varied = [name for name, seen in values.items() if _differ(seen)] or numbers[:1]
    return varied[0] if len(varied) == 1 and varied[0] in numbers else None


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(
        issubclass(cls, Real) and not issubclass(cls, bool) for cls in set(map(type, values))
    )


def _differ(values: Sequence[Any]) -> bool:
    try:
        return len(set(values)) > 1
    except TypeError:  # such as a user's lists
        return len(set(map(repr, values))) > 1


def blended(
    old: Sequence[AnyShock], new: Sequence[AnyShock], weight: float
) -> tuple[Shock, ...] | None:
    """Shocks that go `weight` of the way from the old ones to the new. None unless all can add."""
    mixed: dict[Hashable, Shock] = {}
    for shocks, share in [(new, weight), (old, 1 - weight)]:
        for shock in shocks:
            if not isinstance(shock, Shock) or (key := shock._blend_key) is None:
                return None
            part = shock.scaled(share)
            mixed[key] = mixed[key]._plus(part) if key in mixed else part
    return tuple(mixed.values())


def callables(value: Any, name: str) -> tuple[Any, ...]:
    """Check one shock or rule, or a list of them."""
    listed = (value,) if callable(value) else fields.items(value, name)
    for each in listed:
        if not callable(each):
            raise InputError(f"{name} cannot hold {fields.shown(each)}, which is not a function")
    return listed


@frozen(field_transformer=checked)
class Scenario(Shock):
    """Shocks that are applied together, in order. A scenario is itself a shock.

    Attributes:
        shocks: Shocks, or any functions from an economy to an economy.
        feedback: Behavioural rules that answer the shocks. See `spiral`. Default: none.
        description: A sentence for reports. Default: none.
    """

    shocks: Annotated[Sequence[AnyShock], callables]
    feedback: Annotated[Sequence[Callable[..., Any]], callables] = field(default=(), kw_only=True)
    description: Text = field(default="", kw_only=True)

    def __call__(self, economy: Economy) -> Economy:
        if self.feedback:
            raise InputError(
                "a scenario with feedback is more than a shock; solve its study with run, or "
                "pass its shocks and its feedback to spiral"
            )
        return economy.apply(*self.shocks)

    def scaled(self, share: float) -> "Scenario":
        """The scenario with each of its shocks at a share of its size.

        Returns:
            Another `Scenario`.

        Example:
            >>> mf.Scenario([mf.RateChange(by=0.02)]).scaled(0.5).shocks[0].by
            0.01
        """
        if not self._can_be_scaled:
            raise InputError("a scenario can be scaled only if each of its shocks can")
        parts = [each.scaled(share) for each in self.shocks if isinstance(each, Shock)]
        return attrs.evolve(self, shocks=parts)

    @property
    def _can_be_scaled(self) -> bool:
        return all(map(can_be_scaled, self.shocks))


def flattened(steps: Sequence[Any]) -> Iterator[Any]:
    """The steps, with each scenario that is only shocks replaced by those."""
    for step in steps:
        if type(step).__call__ is Scenario.__call__ and not step.feedback:
            yield from flattened(step.shocks)
        else:
            yield step
