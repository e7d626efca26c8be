"""Where a study's figures came from. These are records: changing one changes no result."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
from attrs import asdict, frozen

from macrofin.display.blocks import Block, Grid, Paragraph
from macrofin.display.frames import grid
from macrofin.errors import located
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.fields import Name, Number, Text

T = TypeVar("T")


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
