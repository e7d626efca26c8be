"""An economy's inputs, and a solver's effort, as a page's last two sections."""

from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Folded, Grid, Paragraph
from macrofin.display.frames import grid
from macrofin.identities.checks import check_identities
from macrofin.io.studies.as_tables import to_tables
from macrofin.model.declarations import declarations
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import Range
from macrofin.model.links import Guarantee, Holding
from macrofin.model.markets import market_name
from macrofin.model.risks import Currency
from macrofin.model.sectors import Asset, Debt, Sector
from macrofin.results.solution import Solution
from macrofin.results.statements import MOST_ACCOUNTS
from macrofin.sensitivity.loops import loop_gain
from macrofin.shocks.interface import Step, is_built_in, own_type, state_of
from macrofin.stress.study import Study, assumption_blocks, reconciliation_blocks

_KEYS = {
    "sectors": ["sector"],
    "assets": ["sector", "asset"],
    "debts": ["sector", "debt"],
    "holdings": ["holder", "issuer", "claim"],
    "guarantees": ["guarantor", "debtor", "debt"],
    "currencies": ["currency"],
    "markets": ["market"],
}
_MOST_LISTED = 12
_FRACTIONS = {
    name: numbers.percent
    for cls in (Sector, Asset, Debt, Holding, Guarantee, Currency)
    for name, declared in declarations(cls).items()
    if isinstance(declared.check, Range) and declared.check.is_fraction
}

CLOSED_FORM = (
    "Each sector's total assets are lognormal. Its equity is a call on them, its risky debt is "
    "safe debt less a put, and a guarantee is a put that another sector writes. Default can happen "
    "only at the horizon. Probabilities are risk-neutral: assets earn only the safe rate."
)
JOINT = (
    "Own assets are lognormal and correlated. On each path all claims are settled at the horizon, "
    "by rank, and the results are averaged."
)
_DEBT_FORMS = {
    False: "Of a debt with no duration only the barrier is valued, so the rest of its long-term "
    "part counts with equity.",
    True: "A debt with a duration is marked to market: creditors own all of it, and its barrier "
    "decides default.",
}


def assumptions_of(economy: Economy, method: str = CLOSED_FORM) -> list[Block]:
    """The method, the settings, and the first rows of each table of inputs."""
    correlation = economy.correlation
    settings = (
        f"The risk-free rate is {numbers.percent(economy.rate)}, and the horizon is "
        f"{words.years(economy.horizon)}. The correlation between own "
        f"assets is {f'{correlation:g}' if isinstance(correlation, float) else 'as below'}."
    )
    if economy.rate_volatility:
        settings += f" The rate's volatility is {numbers.basis_points(economy.rate_volatility)}."
    forms = (_DEBT_FORMS[x] for x in sorted(set(columns_in(economy).is_marked[:, 0].tolist())))
    method = " ".join([method, *forms])
    inputs = inputs_of(economy)
    if len(economy.sectors) > MOST_ACCOUNTS:
        inputs = [Folded("Every input", inputs)]
    return [Paragraph(method), Paragraph(settings), *inputs]


def provenance_of(study: Study) -> list[Block]:
    """What a study says that it assumed, and how its totals compare with the published ones."""
    blocks = assumption_blocks(study.assumptions) + reconciliation_blocks(study.reconciliation)
    told = "The next tables record how the study was built. Later edits to it do not show in them."
    return [Paragraph(told), *blocks] if blocks else []


def inputs_of(economy: Economy) -> list[Block]:
    """The first rows of each table of inputs."""
    blocks: list[Block] = []
    for name, table in to_tables(economy).items():
        if name == "markets":
            table = table[["depth", "duration"]].assign(
                market=list(map(market_name, economy.markets))
            )
        if name in _KEYS:
            shown = table.set_index(_KEYS[name]).dropna(axis=1, how="all").infer_objects()
            blocks += grid(name.capitalize(), shown, _FRACTIONS)
        elif name in ("correlation", "loadings"):
            blocks += grid(
                name.capitalize(), table.set_index(table.columns[0]).iloc[:, :12], numbers.number
            )
    return blocks


def stated(title: str, settings: Mapping[str, Any]) -> list[Block]:
    """A table of the settings that were given."""
    told = {name: in_words(each) for name, each in settings.items() if each is not None}
    rows = [(name, text) for name, text in told.items() if text]
    return [Grid(title, ["Name", "Value"], rows, "ll")] if rows else []


def in_words(value: Any) -> str:
    """An input, such as a shock or a policy, with all that it does not leave at its default."""
    if isinstance(value, Step) and not is_built_in(type(value)):
        return f"{own_type(type(value)) or type(value).__name__} ({in_words(state_of(value))})"
    if attrs.has(type(value)):
        given = (f.name for f in attrs.fields(type(value)) if getattr(value, f.name) != f.default)
        settings = in_words({name.replace("_", " "): getattr(value, name) for name in given})
        return (
            f"{value.type.replace('_', ' ')} ({settings})" if hasattr(value, "type") else settings
        )
    if isinstance(value, Mapping):
        told = [f"{in_words(key)} {_enclosed(each)}" for key, each in value.items()]
        return ", ".join(told) if len(told) <= _MOST_LISTED else words.series(told)
    if isinstance(value, tuple | list):
        return ", ".join(map(_enclosed, value))
    return f"{value:g}" if isinstance(value, float) else str(getattr(value, "__name__", value))


def _enclosed(value: Any) -> str:
    told = in_words(value)
    return f"[{told}]" if ", " in told else told


def diagnostics_of(solutions: Mapping[str, Solution]) -> list[Block]:
    """How each solve went, and whether its accounts add up."""
    rows = [
        {
            "equilibrium": each.equilibrium,
            "iterations": each.iterations,
            "residual": each.residual,
            "loop_gain": loop_gain(each).gain,
            "identities_hold": bool(check_identities(each)),
        }
        for each in solutions.values()
    ]
    told = (
        "The residual is the largest relative change in the last round. The loop gain is 0 without "
        "feedback, and nears 1 as a loop nears a spiral."
    )
    return [Paragraph(told), *grid("", pd.DataFrame(rows, pd.Index(solutions, name="scenario")))]
