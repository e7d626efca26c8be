"""The page for sovereigns valued from their fiscal assets."""

import pandas as pd

from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph, row_label
from macrofin.display.frames import grid
from macrofin.display.result import noted
from macrofin.report.briefing import Briefing, notes_of

_GROUPS = {
    "The default put": ["put_alone", "put", "delta"],
    "Yields": ["annual_yield", "yield_to_maturity", "spread"],
    "Risk": ["default_probability", "salvage_default_probability", "credit_volatility"],
}


def sovereigns_briefing(table: pd.DataFrame, description: str = "") -> Briefing:
    """Sovereigns' figures, beside any `put_alone` and any published ones."""
    details: list[Block] = []
    for title, names in _GROUPS.items():
        columns = [x for name in names for x in (name, f"published_{name}") if x in table]
        alone = ", alone and with bank support" * ("put_alone" in columns)
        details += grid(title + alone, table[columns])
    method = "Debt is safe debt less a put on the net fiscal asset. Bank support adds to the put."
    return Briefing(
        "Sovereign debt",
        [Paragraph(f"{description} {_verdict(table)}".strip()), *noted(notes_of(table))],
        details,
        {"sovereigns": table},
        assumptions=lambda: [Paragraph(method)],
    )


def _verdict(table: pd.DataFrame) -> str:
    if table.empty:
        return "There are no sovereigns."
    riskiest = table.iloc[table["annual_yield"].argmax()]
    name = "row " * isinstance(table.index, pd.RangeIndex) + row_label(riskiest.name)
    if riskiest["spread"] == float("inf"):
        return f"The debt of {name} is worth nothing."
    return f"The highest yield is that of {name}, at {numbers.percent(riskiest['annual_yield'])}."
