"""Where a study's figures came from. These are records: changing one changes no result."""

from collections.abc import Sequence

import pandas as pd
from attrs import asdict, frozen

from macrofin.display.blocks import Block, Grid, Paragraph
from macrofin.display.frames import grid
from macrofin.model.declarations import checked
from macrofin.model.fields import Name, Number, Text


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
