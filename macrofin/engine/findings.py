"""What a reader asks first of a solved economy: who is in danger, and who lacks capital.

No figure here is a sum over sectors of unlike kinds.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from macrofin.display import words
from macrofin.engine.indicators import capital_ratio, leverage_ratio
from macrofin.model.economy import Economy, columns_in

if TYPE_CHECKING:
    from macrofin.engine.solution import Solution

BANK, PUBLIC = "bank", "public"
_HURDLES = {"capital_hurdle": "risk-weighted assets", "leverage_hurdle": "total assets"}


def kinds_in(economy: Economy) -> pd.Series:
    """Each sector's kind."""
    layout = columns_in(economy).layout
    return pd.Series(layout.kinds, layout.index, object)


def called(names: Sequence[str] | pd.Index, kind: str) -> str:
    """One sector's name, or such as "the 51 banks"."""
    plural = "banks" if kind == BANK else f"{kind} sectors"
    return names[0] if len(names) == 1 else f"the {len(names):,} {plural}"


def introduced(name: str, kind: str) -> str:
    """A sector's name, with what it is if it is a state that goes by a country's code."""
    is_code = kind == PUBLIC and len(name) == 2 and name.isupper()
    if not is_code:
        return name
    from babel import Locale  # slow to import

    country = Locale("en").territories.get(name)
    return f"the state of {country}" if country else f"the state {name}"


def most_endangered(sectors: pd.DataFrame) -> pd.Index:
    """The sectors, likeliest to default first. Where that is a tie, the least capital decides."""
    return sectors.sort_values(["distance_to_distress", "leverage_ratio"], kind="stable").index


def probability_terms(horizon: float | None, measure: str = "risk-neutral") -> str:
    """What stands beside a column of probabilities."""
    return f"{measure}, over {'the horizon' if horizon is None else words.years(horizon)}"


def capital_of(rows: pd.DataFrame) -> tuple[str, float]:
    """The name and the value of these sectors' joint capital ratio, or else leverage ratio."""
    if "capital_ratio" in rows and rows["capital_ratio"].notna().all():
        worth, weighted = rows[["net_worth", "risk_weighted_assets"]].sum().to_numpy()[:, None]
        return "capital_ratio", capital_ratio(worth, weighted).item()
    worth, assets = rows[["net_worth", "total_assets"]].sum().to_numpy()[:, None]
    return "leverage_ratio", leverage_ratio(assets, assets - worth).item()


def guarantees_by_kind(solution: Solution, among: pd.Index) -> pd.DataFrame:
    """The `value` and the `promised` value of the guarantees that these sectors write, by kind.

    What one public sector promises another costs the state nothing, and is left out.
    """
    kinds, values = kinds_in(solution.economy), solution.guarantees[["value", "promised"]]
    guarantors, debtors = (values.index.get_level_values(x) for x in ("guarantor", "debtor"))
    writer, backed = kinds[guarantors].to_numpy(), kinds[debtors].to_numpy()
    counts = guarantors.isin(among) & ((writer != PUBLIC) | (backed != PUBLIC))
    return values[counts].groupby(writer[counts]).sum()


def verdict(solution: Solution) -> str:
    """Who is most at risk, and who lacks capital."""
    return words.sentences(
        danger_in_words(solution, solution.sectors),
        *shortfalls_in_words(solution, solution.sectors),
    )


def danger_in_words(solution: Solution, rows: pd.DataFrame) -> str:
    """Which of these sectors is likeliest to default."""
    name = most_endangered(rows)[0]
    if rows["distance_to_distress"][name] == np.inf:
        return "No sector can default." if len(rows) == len(solution.sectors) else ""
    kinds = kinds_in(solution.economy)
    return (
        f"Default is likeliest for {introduced(name, kinds[name])}, with a risk-neutral "
        f"probability of {words.chance(rows['default_probability'][name])} over "
        f"{words.years(solution.economy.horizon)}."
    )


def shortfalls_in_words(solution: Solution, rows: pd.DataFrame) -> list[str]:
    """A sentence for each kind of sector that has a hurdle."""
    columns, told = columns_in(solution.economy), []
    hurdles = pd.DataFrame({x: columns.numbers[x][:, 0] for x in _HURDLES}, columns.layout.index)
    hurdles = hurdles.loc[rows.index].dropna(how="all")
    for kind, its in hurdles.groupby(kinds_in(solution.economy)):
        levels = its.dropna(axis=1, how="all").drop_duplicates()
        shares = [f"{100 * levels[x].iloc[0]:g}% of {_HURDLES[x]}" for x in levels]
        hurdle = f"a hurdle of {words.series(shares)}" if len(levels) == 1 else "their own hurdles"
        lacking, whose = rows["shortfall"][its.index], called(its.index, str(kind))
        below, lack = (lacking > 0).sum(), words.short_amount(lacking.sum(), solution.economy.unit)
        if not below:
            told.append(f"Against {hurdle}, there is no capital shortfall for {whose}.")
        elif len(its) == 1:
            told.append(f"Against {hurdle}, the capital shortfall of {whose} is {lack}.")
        else:
            who = (
                f"{lacking.idxmax()} alone has"
                if below == 1
                else f"{below:,} of {whose}, led by {lacking.idxmax()}, have"
            )
            told.append(f"Against {hurdle}, {who} a capital shortfall of {lack}.")
    return told
