"""What a scenario file holds: an economy, its scenarios and paths, and its figures' origins."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

import pandas as pd
from attrs import asdict, field, frozen

from macrofin.display.blocks import Block, Grid, Paragraph
from macrofin.display.frames import grid
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock, Economy
from macrofin.model.fields import FrozenMap, Name, Number, Text
from macrofin.shocks.interface import Scenario, callables
from macrofin.stress.drivers import Driver, period_label

T = TypeVar("T")
BASE = "base"
_SCENARIOS = fields.or_empty(fields.named(Scenario, "scenario", Scenario))


@frozen(field_transformer=checked)
class Assumption:
    """A figure that was not in the data.

    Attributes:
        assumption: Its name.
        value: What the study was built with.
        default: What it is unless the user gives it, if it has such a value.
        description: What it is, and the source of the default or the reason for it.
    """

    assumption: Name
    value: Number
    default: Number | None = None
    description: Text = ""


@frozen(field_transformer=checked)
class ReconciledTotal:
    """The steps from a published total to the model's, which add up, in the economy's unit.

    Attributes:
        sector: Whose total it is.
        side: Such as "assets", "debts" or "equity".
        published: The total in the accounts.
        moved: What went to or came from another side, or another sector.
        netted: Claims within the sector.
        assumed: What the accounts do not have.
        revalued: The model's values less the published ones.
        model: The total in the base case.
        balancing_item: The part of the total for which the accounts have no other party.
    """

    sector: Name
    side: Name
    published: Number = 0.0
    moved: Number = 0.0
    netted: Number = 0.0
    assumed: Number = 0.0
    revalued: Number = 0.0
    model: Number = 0.0
    balancing_item: Number = 0.0


def records_of(cls: type[T]) -> fields.Check[tuple[T, ...]]:
    """A check for a list of these records or of their fields, or a table with a row for each."""

    def check(value: Any, name: str) -> tuple[T, ...]:
        if isinstance(value, pd.DataFrame):
            value = _rows(value, name)
        records = []
        for number, entry in enumerate(fields.items(value, name), start=1):
            with located(f"{name}, entry {number}"):
                records.append(entry if isinstance(entry, cls) else _record(cls, entry))
        return tuple(records)

    return check


def _rows(table: pd.DataFrame, name: str) -> list[Any]:
    labels = [level for level in table.index.names if level and level not in table.columns]
    fields.refuse_repeats(table.columns, f"in {name}, the column")
    return list((table.reset_index(labels) if labels else table).to_dict("records"))


def _record(cls: type[T], entry: Mapping[str, Any]) -> T:
    """A blank cell takes its field's default."""
    given = fields.table(entry, "it").items()
    return fields.build(cls, {key: x for key, x in given if pd.isna(x) is not True})


def assumption_table(assumptions: Sequence[Assumption]) -> pd.DataFrame:
    """A row for each assumption."""
    table = pd.DataFrame(map(asdict, assumptions)).set_index("assumption")
    return table.astype({"default": float})


def reconciliation_table(totals: Sequence[ReconciledTotal]) -> pd.DataFrame:
    """A row for each sector and side."""
    return pd.DataFrame(map(asdict, totals)).set_index(["sector", "side"])


def assumption_blocks(assumptions: Sequence[Assumption]) -> list[Block]:
    """Every assumption, as a result shows them."""
    rows = [
        (
            x.assumption,
            f"{x.value:.8g}",
            "" if x.default is None else f"{x.default:g}",
            x.description,
        )
        for x in assumptions
    ]
    header = ["Assumption", "Value", "Default", "What it is, and why"]
    return [Grid("Figures that are not in the data", header, rows, "lrrl")] if rows else []


def reconciliation_blocks(totals: Sequence[ReconciledTotal]) -> list[Block]:
    """Every total, as a result shows them."""
    if not totals:
        return []
    told = (
        "Each row adds up from the published total to the model's. The balancing item is the part "
        "of it for which the accounts have no other party."
    )
    table = reconciliation_table(totals)
    return [*grid("Reconciliation", table, most_rows=len(table)), Paragraph(told)]


def shocks_by_period(value: Any, name: str) -> dict[Hashable, tuple[AnyShock, ...]]:
    """Check a mapping from periods to a shock or a list of them."""
    with located(name):
        given = fields.table(value, "it")
        if any(pd.isna(key) is True for key in given):
            raise InputError("a period has no label")
        return {key: callables(x, f"period {key}") for key, x in given.items()}


def _periods(value: Any, name: str) -> Mapping[Any, Sequence[AnyShock]]:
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

    periods: Annotated[Mapping[Any, Sequence[AnyShock]], fields.or_empty(_periods)] = field(
        default=None
    )
    drivers: Annotated[Sequence[Driver], _drivers] = field(default=(), kw_only=True)
    shocks: Annotated[Sequence[AnyShock], callables] = field(default=(), kw_only=True)
    feedback: Annotated[Sequence[Callable[..., Any]], callables] = field(default=(), kw_only=True)
    baseline: Name | None = field(default=None, kw_only=True)
    description: Text = field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.periods and not self.drivers:
            raise InputError("a path needs periods, or drivers that take them from a table")


def _paths(value: Any, name: str) -> Mapping[str, StressPath]:
    paths = {}
    for key, path in fields.table(value, name).items():
        with located(f"path {key!r}"):
            paths[fields.label(key, "its name")] = (
                path if isinstance(path, StressPath) else StressPath(path)
            )
    return FrozenMap(paths)


@frozen(field_transformer=checked)
class Study:
    """An economy and the scenarios to put it through.

    Attributes:
        economy: The base case.
        scenarios: By name, each a `Scenario` or a list of shocks. Default: none.
        description: A sentence or two for reports. Default: none.
        assumptions: A record, for reports, of the figures that were not in the data: a table like
            a `Country`'s, or a list of dicts. Each has an `assumption` and its `value`, and may
            have a `default` and a `description`. Default: none.
        reconciliation: A record of how published totals became the economy's, likewise. Each has
            a `sector` and a `side`, and any of the amounts in a `Country`'s. Default: none.
        paths: By name, each a `StressPath`. Default: none.
    """

    economy: Annotated[Economy, fields.instance_of(Economy)]
    scenarios: Annotated[Mapping[str, Scenario], _SCENARIOS] = field(default=None)
    description: Text = field(default="", kw_only=True)
    assumptions: Annotated[Sequence[Assumption], records_of(Assumption)] = field(
        default=(), kw_only=True
    )
    reconciliation: Annotated[Sequence[ReconciledTotal], records_of(ReconciledTotal)] = field(
        default=(), kw_only=True
    )
    paths: Annotated[Mapping[str, StressPath], fields.or_empty(_paths)] = field(
        default=None, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        for name, path in self.paths.items():
            if path.baseline is not None and path.baseline not in self.paths.keys() - {name}:
                raise unknown("baseline path", path.baseline, self.paths.keys() - {name})
        if BASE in self.scenarios:
            raise InputError(f"no scenario may be called {BASE!r}, the name of the unshocked case")


def main_paths(study: Study) -> list[str]:
    """All but the paths that are only baselines: another's, and with none of their own."""
    baselines = {path.baseline for path in study.paths.values()}
    return [name for name, path in study.paths.items() if path.baseline or name not in baselines]
