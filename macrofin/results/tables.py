"""A solved economy as tables: its three tables of indicators, its accounts and its totals."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, ratio
from macrofin.engine.valuation import Valuation, holding_values
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.model.layout import NO_DEBT, Layout
from macrofin.model.sectors import EQUITY
from macrofin.results.indicators import (
    INDICATORS,
    INSOLVENCY,
    Ratio,
    in_breach,
    indicator,
    shown_indicators,
)

LINE_KEYS = ["sector", "side", "line", "counterparty", "name"]
_SIDES = {
    "own_asset": "assets",
    "holding": "assets",
    "guarantee_received": "assets",
    "guarantee_written": "liabilities",
    "debt": "liabilities",
    "default_loss": "liabilities",
    "equity": "liabilities",
}
NO_GROUP = "(none)"
# Users' programs rely on this order. Any other totals follow, in the order of their declarations.
FIRST_TOTALS = (
    "sector_count",
    "total_assets",
    "guarantees_received",
    "debt_value",
    "guarantees_written",
    "equity",
    "default_loss",
    "net_worth",
    "debts_within",
    "equity_within",
    "guarantees_within",
    "leverage_ratio",
    "default_probability",
)


@frozen(eq=False, slots=False, repr=False)
class Valued:
    """An economy at its equilibrium. `Solution` adds the words, which are worked out from this."""

    economy: Economy
    _valuation: Valuation

    @cached_property
    def sectors(self) -> pd.DataFrame:
        """A row for each sector.

        Its balance sheet is `own_assets`, `total_assets`, `guarantees_received`, `debt_value`,
        `guarantees_written`, `equity` and `default_loss`. Its capital is `net_worth` and
        `leverage_ratio`. Its risk is `volatility`, `dispersion`, `discounted_barrier`,
        `default_probability`, `distance_to_distress` and `linear_distance_to_distress`.
        Where any sector gives their inputs, it also has `risk_weighted_assets`, `capital_ratio`
        and `shortfall`. Last is `insolvency_probability`: that assets end below all claims, and
        not only below the barrier.
        """
        return self._table("sectors")

    @cached_property
    def debts(self) -> pd.DataFrame:
        """A row for each debt, indexed by sector and debt.

        Its `value` is `default_free`, less `put`, plus `guarantee`. Its risk is `spread`,
        `default_probability` and `loss_given_default`.
        """
        return self._table("debts")

    @cached_property
    def guarantees(self) -> pd.DataFrame:
        """Each guarantee's `promised`, `value` and `delta`, by guarantor, debtor and debt."""
        return self._table("guarantees")

    @cached_property
    def balance_sheets(self) -> pd.DataFrame:
        """The `value` of every line, indexed by sector, side, line, counterparty and name."""
        columns = columns_in(self.economy)
        return balance_sheets(self._valuation, columns.layout, columns.asset_worth)

    def _table(self, name: str) -> pd.DataFrame:
        return result_table(self._valuation, columns_in(self.economy).layout, name)


def row_index(layout: Layout, table: str) -> pd.Index:
    """The names of a table's rows."""
    if table == "sectors":
        return layout.index.copy()  # a user may rename it
    sectors, debts = (np.array(x, dtype=object) for x in (layout.names, layout.debts.names))
    if table == "debts":
        levels = {"sector": sectors[layout.debts.owner], "debt": debts}
    else:
        links = layout.guarantees
        levels = {
            "guarantor": sectors[links.guarantor],
            "debtor": sectors[layout.debts.owner[links.debt]],
            "debt": debts[links.debt],
        }
    return named_rows(levels)


def named_rows(levels: Mapping[str, np.ndarray]) -> pd.MultiIndex:
    """An index whose levels keep their order of appearance, so pandas finds it sorted."""
    codes, names = zip(*(pd.factorize(values) for values in levels.values()), strict=True)
    return pd.MultiIndex(levels=list(names), codes=list(codes), names=list(levels))


def result_table(at: Valuation, layout: Layout, table: str) -> pd.DataFrame:
    """One of the three tables, for a single economy."""
    names = shown_indicators(at.inputs, table)
    columns = np.stack([indicator(at, table, name)[:, 0] for name in names])
    return pd.DataFrame(columns.T, row_index(layout, table), names, copy=False)


def stacked_table(at: Valuation, layout: Layout, table: str, members: pd.DataFrame) -> pd.DataFrame:
    """One of the three tables for a whole batch, with each member's labels leading the index."""
    rows = row_index(layout, table).to_frame(index=False)
    outer, inner = (named_rows(dict(frame.items())) for frame in (members, rows))
    index = pd.MultiIndex(
        levels=[*outer.levels, *inner.levels],
        codes=[
            *(codes.repeat(len(rows)) for codes in outer.codes),
            *(np.tile(codes, len(members)) for codes in inner.codes),
        ],
        names=[*outer.names, *inner.names],
    )
    return pd.DataFrame(
        {name: indicator(at, table, name).T.ravel() for name in shown_indicators(at.inputs, table)},
        index,
    )


def balance_sheets(at: Valuation, layout: Layout, asset_worth: Array) -> pd.DataFrame:
    """Every line of every balance sheet."""
    sectors = np.array(layout.names, dtype=object)
    claims = np.array([*layout.debts.names, EQUITY], dtype=object)  # so that NO_DEBT is equity
    holdings, guarantees = layout.holdings, layout.guarantees
    debtor, everyone = layout.debts.owner[guarantees.debt], np.arange(len(sectors))
    guaranteed, costly = claims[guarantees.debt], at.inputs.default_cost[:, 0] > 0
    sorts = {
        "own_asset": (layout.assets.owner, "", list(layout.assets.names), asset_worth),
        "holding": (
            holdings.holder,
            sectors[holdings.issuer],
            claims[holdings.debt],
            holding_values(
                holdings, at.equity, at.inputs.default_free, at.inputs.face_price, at.debt_price
            ),
        ),
        "guarantee_received": (
            debtor,
            sectors[guarantees.guarantor],
            guaranteed,
            at.guarantee_value,
        ),
        "guarantee_written": (
            guarantees.guarantor,
            sectors[debtor],
            guaranteed,
            at.guarantee_value,
        ),
        "debt": (layout.debts.owner, "", claims[:-1], at.debt_value),
        "default_loss": (
            everyone[costly],
            "",
            "",
            indicator(at, "sectors", "default_loss")[costly],
        ),
        "equity": (everyone, "", EQUITY, at.equity),
    }
    parts = [
        [
            np.broadcast_to(np.array(cells, dtype=object), len(owner))
            for cells in (sectors[owner], _SIDES[line], line, counterparty, name)
        ]
        for line, (owner, counterparty, name, _) in sorts.items()
    ]
    order = np.argsort(np.concatenate([sort[0] for sort in sorts.values()]), kind="stable")
    keys = (np.concatenate(cells)[order] for cells in zip(*parts, strict=True))
    values = np.concatenate([sort[3][:, 0] for sort in sorts.values()])[order]
    return pd.DataFrame(
        {"value": values}, index=named_rows(dict(zip(LINE_KEYS, keys, strict=True)))
    )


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
    table = {
        "sector_count": np.bincount(member),
        "debts_within": total(held * (holdings.debt != NO_DEBT), holder),
        "equity_within": total(held * (holdings.debt == NO_DEBT), holder),
        "guarantees_within": total(backed, guarantor),
    }
    assets = sectors["total_assets"]
    for name in shown_indicators(inputs, "sectors"):
        rule, is_given = INDICATORS["sectors"][name].total, sectors[name].notna()
        if isinstance(rule, Ratio):
            top, bottom = (total(sectors[part] * is_given) for part in (rule.top, rule.bottom))
            table[name] = rule.divide(top, np.where(total(is_given), bottom, np.nan))
        elif rule == "mean":
            table[name] = ratio(total(sectors[name] * assets), total(assets * is_given), np.nan)
        elif rule == "sum":
            table[name] = np.where(total(is_given), total(sectors[name]), np.nan)
        if name == "shortfall":
            table["breaches"] = total(in_breach(sectors)).astype(int)
    table = {name: table[name] for name in FIRST_TOTALS} | table
    index = rows.set_names(list(keys))
    return pd.DataFrame(table, index if by == "group" else index.get_level_values("kind"))


def headline_totals(totals: pd.DataFrame) -> pd.DataFrame:
    """The columns of the totals that are printed."""
    usual = ["sector_count", "total_assets", "debts_within", "net_worth", "leverage_ratio"]
    further = totals.columns.difference(
        [*FIRST_TOTALS, "risk_weighted_assets", INSOLVENCY], sort=False
    )
    return totals[[*usual, *further]]
