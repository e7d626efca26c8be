"""The pages for sovereigns: valued from fiscal assets, or judged for debt sustainability."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import pandas as pd
from attrs import evolve

from macrofin import plot
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph, row_label
from macrofin.display.frames import grid
from macrofin.display.notes import (
    notes_of,
)
from macrofin.display.result import noted
from macrofin.report.assumptions import inputs_of, stated
from macrofin.report.briefing import Briefing, Picture
from macrofin.sovereign.sustainability.balance_sheet import economy_of
from macrofin.sovereign.sustainability.inputs import PATH_FIELDS
from macrofin.sovereign.sustainability.result import Sustainability

_GROUPS = {
    "The default put": ["put_alone", "put", "delta"],
    "Yields": ["annual_yield", "yield_to_maturity", "spread"],
    "Risk": ["default_probability", "salvage_default_probability", "credit_volatility"],
}
_METHOD = (
    "Base money and local debt are a call on the sovereign's assets, struck at its foreign "
    "barrier. That implies the assets and their volatility, at one year. Each debt is discounted "
    "at the risk-free rate of its own currency."
)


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


def sustainability_briefing(result: Sustainability, printed: Briefing) -> Briefing:
    """What the result prints, with its pictures, its inputs and its errors."""
    pictures = []
    if len(result.policies) > 1 and result.policies["spread"].max() < float("inf"):
        pictures.append(
            Picture("From the base to the outcome", partial(plot.policy_waterfall, result))
        )
    if not result.spread_draws.empty:
        pictures.append(
            Picture("The spread under macro risk", partial(plot.spread_distribution, result))
        )
    if not result.debt_ratio.empty:
        pictures.append(Picture("The base's debt ratio", partial(plot.debt_fan, result)))
    draws = ""
    if len(result.spread_draws):
        error = numbers.percent(result.probability_sustainable["standard_error"].max())
        draws = (
            f"Shares of the {len(result.spread_draws):,} draws have standard errors up to {error}."
        )
    return evolve(
        printed,
        pictures=lambda: pictures,
        assumptions=lambda: [Paragraph(_METHOD), *_inputs(result.settings)],
        diagnostics=lambda: [
            Paragraph(f"Both equations of the calibration were met to 1e-9. {draws}")
        ],
    )


def _inputs(settings: Mapping[str, Any]) -> list[Block]:
    """What a sustainability analysis was given."""
    others = dict(settings)
    sovereign, policies = others.pop("sovereign"), others.pop("policies")
    terms = {
        k: x
        for k, x in attrs.asdict(sovereign, recurse=False).items()
        if isinstance(x, str | int | float) or k in PATH_FIELDS
    }
    payments = pd.DataFrame(
        {
            f"{debt}_{part}": pd.Series(
                getattr(getattr(sovereign, f"{debt}_debt"), part), dtype=float
            )
            for debt in ("foreign", "local")
            for part in ("principal", "interest")
        }
    )
    return [
        *stated("The sovereign, with rates as fractions", terms),
        *grid("Payments", payments.set_axis(pd.RangeIndex(1, len(payments) + 1, name="year"))),
        *stated("The analysis", others),
        *stated("Policies", policies or {}),
        *(inputs_of(economy_of(sovereign)) if sovereign.sectors else []),
    ]
