"""Shocks that are applied together."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

from attrs import field, frozen

from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, Shock
from macrofin.model.fields import Text


def callables(value: Any, name: str) -> tuple[Any, ...]:
    """Check one shock or rule, or a list of them."""
    listed = (value,) if callable(value) else fields.items(value, name)
    for each in listed:
        if not callable(each):
            raise InputError(f"{name} cannot hold {fields.shown(each)}, which is not a function")
    return listed


@frozen(field_transformer=checked)
class Scenario:
    """Shocks that are applied together, in order. A scenario is itself a shock.

    Attributes:
        shocks: Built-in shocks, or any functions from an economy to an economy.
        feedback: Behavioural rules that answer the shocks. See `spiral`. Default: none.
        description: A sentence for reports. Default: none.
    """

    shocks: Annotated[Sequence[Shock], callables]
    feedback: Annotated[Sequence[Callable[..., Any]], callables] = field(default=(), kw_only=True)
    description: Text = field(default="", kw_only=True)

    def __call__(self, economy: Economy) -> Economy:
        if self.feedback:
            raise InputError(
                "a scenario with feedback is more than a shock; solve its study with run, or "
                "pass its shocks and its feedback to spiral"
            )
        return economy.apply(*self.shocks)


def flattened(steps: Sequence[Any]) -> Iterator[Any]:
    """The steps, with each scenario that is only shocks replaced by those."""
    for step in steps:
        if isinstance(step, Scenario) and not step.feedback:
            yield from flattened(step.shocks)
        else:
            yield step
