"""Totals of a solved economy, by kind and by group. Unlike kinds are never summed."""

import numpy as np
import pandas as pd

from macrofin.arrays import ratio
from macrofin.engine.accounts import holding_values
from macrofin.engine.indicators import capital_ratio, in_breach, named_rows
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.layout import NO_DEBT, Layout

NO_GROUP = "(none)"
_SUMMED = [
    "total_assets",
    "guarantees_received",
    "debt_value",
    "guarantees_written",
    "equity",
    "default_loss",
    "net_worth",
]


def totals_of(sectors: pd.DataFrame, at: Valuation, layout: Layout, by: str) -> pd.DataFrame:
    """See `Solution.totals`."""
    keys = {"kind": layout.kinds.astype(object)}
    if fields.one_of("kind", "group")(by, "`by`") == "group":
        if not any(layout.groups):
            raise InputError("no sector has a group to sum by")
        keys = {
            "group": np.where(layout.groups == "", NO_GROUP, layout.groups).astype(object),
            **keys,
        }
    member, rows = named_rows(keys).factorize(sort=True)

    def total(values: pd.Series | np.ndarray, into: np.ndarray = member) -> np.ndarray:
        return np.bincount(into, np.nan_to_num(values), len(rows)).astype(float)

    holdings, guarantees, inputs = layout.holdings, layout.guarantees, at.inputs
    held = holding_values(
        holdings, at.equity, inputs.default_free, inputs.face_price, at.debt_price
    )
    holder, guarantor = member[holdings.holder], member[guarantees.guarantor]
    held = held[:, 0] * (holder == member[holdings.issuer])
    backed = at.guarantee_value[:, 0] * (guarantor == member[layout.debts.owner[guarantees.debt]])
    assets = sectors["total_assets"]
    table = {
        "sector_count": np.bincount(member),
        **{name: total(sectors[name]) for name in _SUMMED},
    }
    table |= {
        "debts_within": total(held * (holdings.debt != NO_DEBT), holder),
        "equity_within": total(held * (holdings.debt == NO_DEBT), holder),
        "guarantees_within": total(backed, guarantor),
        "leverage_ratio": ratio(table["net_worth"], table["total_assets"], np.nan),
        "default_probability": ratio(
            total(sectors["default_probability"] * assets), total(assets), np.nan
        ),
    }
    if "capital_ratio" in sectors:
        is_weighted = sectors["risk_weighted_assets"].notna()
        weighted = np.where(total(is_weighted), total(sectors["risk_weighted_assets"]), np.nan)
        table["risk_weighted_assets"] = weighted
        table["capital_ratio"] = capital_ratio(total(sectors["net_worth"] * is_weighted), weighted)
    if "shortfall" in sectors:
        table["shortfall"] = total(sectors["shortfall"])
        table["breaches"] = total(in_breach(sectors)).astype(int)
    index = rows.set_names(list(keys))
    return pd.DataFrame(table, index if by == "group" else index.get_level_values("kind"))


def headline_totals(totals: pd.DataFrame) -> pd.DataFrame:
    """The columns of the totals that are printed."""
    wanted = ["sector_count", "total_assets", "debts_within", "net_worth", "leverage_ratio"]
    return totals.filter([*wanted, "capital_ratio", "shortfall", "breaches"])
