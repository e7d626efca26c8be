"""A scenario that unfolds period by period, and how a published table's columns drive one."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import pandas as pd
from attrs import field, frozen

from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.economy import Shock
from macrofin.model.fields import Flag, Name, Names, Number, Text
from macrofin.model.frozen_map import FrozenMap
from macrofin.model.names import name_of
from macrofin.model.scenario import callables
from macrofin.model.sectors import Kind
from macrofin.model.targets import check_addressed

# As a spreadsheet or a column with blanks writes a year: 2027.0, or 2,027.
_FORMATTED_NUMBER = re.compile(r"\d+[.,]0|2[.,\s][01]\d\d")


@frozen(field_transformer=checked)
class Driver:
    """What one column of a macro table moves, period by period.

    Attributes:
        column: Its header.
        read_as: "index", a price that own assets move with; "growth", a yearly rate that is
            compounded into own assets; or "yield", whose changes move the risk-free rate or, if
            sectors are addressed, their spreads.
        sector, kind, group: Whose assets or spreads move, as in `AssetFall`.
        asset: Only the own asset of this name. Default: all.
        debt: For a spread, the debt. Default: each sector's only one.
        minus: For a yield, a column to take from it, such as a safe yield. Default: none.
        elasticity: The change in the log of assets per change in the log of the column, or the
            change in the rate or spread per change in the yield. Default 1.
        percent: Whether growth rates and yields are in percent, and not fractions. Default: they
            are, and a column that looks like fractions is refused.
    """

    type: ClassVar[str] = "driver"

    column: Name
    read_as: Annotated[str, fields.one_of("index", "growth", "yield")] = field(kw_only=True)
    sector: Names | None = field(default=None, kw_only=True)
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    asset: Name | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)
    minus: Name | None = field(default=None, kw_only=True)
    elasticity: Number = field(default=1.0, kw_only=True)
    percent: Flag | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        moves_rate = self.read_as == "yield" and not (self.sector or self.kind or self.group)
        if not moves_rate:
            check_addressed(self.sector, self.kind, self.group)
        is_idle = {
            "asset": self.asset and moves_rate,
            "debt": self.debt and (moves_rate or self.read_as != "yield"),
            "minus": self.minus and self.read_as != "yield",
            "percent": self.percent is not None and self.read_as == "index",
        }
        if idle := [name for name, given in is_idle.items() if given]:
            what = (
                "the risk-free rate" if moves_rate else f"a column that is read as {self.read_as!r}"
            )
            raise InputError(f"{idle[0]} has no effect for {what}")


def shocks_by_period(value: Any, name: str) -> dict[Hashable, tuple[Shock, ...]]:
    """Check a mapping from periods to a shock or a list of them."""
    with located(name):
        given = fields.table(value, "it")
        if any(pd.isna(key) is True for key in given):
            raise InputError("a period has no label")
        return {key: callables(x, f"period {key}") for key, x in given.items()}


def period_label(period: object) -> str | int:
    """A period as any file can hold it: a whole number, such as a year, or else text."""
    text = fields.label(name_of(period), "each period")
    if _FORMATTED_NUMBER.fullmatch(text):
        text = re.sub(r"[.,]0$|\D", "", text)
    return int(text) if text.isascii() and text.isdigit() else text


def _periods(value: Any, name: str) -> Mapping[Any, Sequence[Shock]]:
    given = shocks_by_period(value, name)
    labels: list[Any] = list(map(period_label, given))
    fields.refuse_repeats(labels, "period")
    return FrozenMap(dict(zip(labels, given.values(), strict=True)))


def _drivers(value: Any, name: str) -> tuple[Driver, ...]:
    return fields.list_of(Driver)([value] if isinstance(value, Driver) else value, name)


@frozen(field_transformer=checked)
class StressPath:
    """Shocks that come period by period, as a study holds them. See `project`.

    Attributes:
        periods: By period, in order, a shock or a list of them. A label is a whole number or text.
            Default: none.
        drivers: What the columns of a macro table move. The table then gives the periods, and its
            shocks come before any others of that period. Default: none.
        shocks: Applied in every period, after that period's own, such as a steady income.
            Default: none.
        feedback: Behavioural rules that answer each period's shocks. Default: none.
        baseline: The name of another of the study's paths, to show the gap from. Default: none.
        description: A sentence for reports. Default: none.
    """

    periods: Annotated[Mapping[Any, Sequence[Shock]], fields.or_empty(_periods)] = field(
        default=None
    )
    drivers: Annotated[Sequence[Driver], _drivers] = field(default=(), kw_only=True)
    shocks: Annotated[Sequence[Shock], callables] = field(default=(), kw_only=True)
    feedback: Annotated[Sequence[Callable[..., Any]], callables] = field(default=(), kw_only=True)
    baseline: Name | None = field(default=None, kw_only=True)
    description: Text = field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.periods and not self.drivers:
            raise InputError("a path needs periods, or drivers that take them from a table")
