"""Paying and being paid in cash: sales of assets, and the withdrawal that forces them."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, column, first_where, ratio
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.errors import InputError, Runaway, listing, unknown
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.fields import Fraction, Name, Names
from macrofin.model.layout import NO_DEBT, Layout
from macrofin.model.links import Holding
from macrofin.model.sectors import Asset, Sector, with_fields
from macrofin.results.solution import Solution, solve
from macrofin.shocks.balance_sheets import deposits, fraction_taken
from macrofin.shocks.sizes import Addressed, Amounts, Fractions, per_line

REPAID = "repaid"
_FREE_SALE = Note(
    "Assets are sold at their full value to meet the withdrawal, so it costs nothing, and a sound "
    "bank only shrinks and looks safer; give a discount.",
    "free_sale",
    WARNING,
)


def gaining(sector: Sector, name: str, asset: Asset) -> Sector:
    """The sector with this asset added to any like it."""
    earlier = sector.assets.get(name, evolve(asset, value=0))
    if evolve(earlier, value=asset.value) != asset:
        raise InputError(f"sector {sector.name!r} already has a different asset called {name!r}")
    more = evolve(asset, value=earlier.value + asset.value)
    return with_fields(sector, assets={**sector.assets, name: more})


def crediting(economy: Economy, name: str, amounts: Mapping[str, float], **changes: Any) -> Economy:
    """The economy with a safe asset added to some sectors."""
    credited = [
        gaining(s, name, Asset(amounts[s.name], volatility=0)) if s.name in amounts else s
        for s in changes.pop("sectors", economy.sectors)
    ]
    return evolve(economy, sectors=credited, **changes)


def holdings_at_value(solution: Solution) -> pd.Series:
    """By holder, issuer and claim."""
    lines = solution.balance_sheets["value"]
    return lines[lines.index.get_level_values("line") == "holding"].droplevel(["side", "line"])


def scaled_holding(holding: Holding, factor: float) -> Holding:
    """The holding, multiplied by a factor."""
    size = "share" if holding.amount is None else "amount"
    return evolve(holding, **{size: getattr(holding, size) * factor})


def raising_cash(
    economy: Economy, needed: Array, pay_from: Sequence[str] = (), discount: float = 0.0
) -> tuple[Economy, Array]:
    """The economy once each sector has paid out what is `needed` of it, and the share that it sold.

    The assets in `pay_from` go first, in order and at their value. All other assets and holdings
    are then sold in proportion, to buyers outside, at a discount to today's prices.
    Risk-weighted assets fall in that proportion.
    """
    columns = columns_in(economy)
    layout, lines, left = columns.layout, columns.layout.assets, needed
    kept = np.ones(columns.asset_value.shape)
    for name in pay_from:
        is_used = column(lines.called(name))
        stock = lines.by_owner @ (is_used * columns.asset_worth)
        kept -= is_used * np.minimum(ratio(left, stock), 1)[lines.owner]
        left = np.maximum(left - stock, 0)
    for_sale = lines.by_owner @ (kept * columns.asset_worth)
    if left[layout.holdings.holder].any():
        held = solve(economy).sectors.eval("total_assets - own_assets")
        for_sale = for_sale + column(held.clip(lower=0))
    proceeds = (1 - discount) * for_sale
    if fault := first_where(left > proceeds + SUM_ROUNDING * needed):
        raise Runaway(
            f"sector {layout.names[fault[0]]!r} cannot pay {needed[fault]:.6g}; with all "
            f"its assets sold it could pay {(needed - left + proceeds)[fault]:.6g}"
        )
    sold = np.minimum(ratio(left, proceeds), 1)
    value = columns.asset_value * kept * (1 - sold[lines.owner])
    weighted = columns.risk_weighted_assets * (1 - sold)
    economy = with_columns(
        economy, columns.replace(asset_value=value, risk_weighted_assets=weighted)
    )
    if sold[layout.holdings.holder].any():
        parts = zip(economy.holdings, sold[layout.holdings.holder, 0], strict=True)
        economy = evolve(economy, holdings=[scaled_holding(x, 1 - part) for x, part in parts])
    return with_notes(economy, *_unweighted(columns, kept)), sold


def _unweighted(columns: Columns, kept: Array) -> list[Note]:
    """A note if risky assets went first, as nothing says what their risk weight was."""
    lines = columns.layout.assets
    is_used = (kept < 1) & (columns.volatility_of_assets != 0)
    is_used &= columns.risk_weighted_assets[lines.owner] > 0
    if not (names := list(dict.fromkeys(compress(lines.names, is_used[:, 0])))):
        return []
    return [
        Note(
            f"What is paid from {listing(names)} counts as having no risk weight. If that is so, "
            "give it a volatility of 0; if not, lower the risk-weighted assets too.",
            "unweighted_sale",
        )
    ]


@frozen(kw_only=True, field_transformer=checked)
class Withdrawal(Addressed):
    """Deposits are repaid at par. Give `sector` or `kind`, and `amount` or `fraction`.

    Short-term deposits go before long-term ones. Depositors inside the economy get their part, as
    a safe asset called "repaid". If a sector cannot pay, the error says how much it could.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        amount: What each sector repays, in the economy's unit.
        fraction: The fraction of the debt's principal that is repaid.
        debt: The debt that is repaid. Default: "deposits", or else the sector's only debt.
        pay_from: Own assets that are used first, in order and at their value. Default: none.
        discount: The rest is met by selling all other assets and holdings in proportion, to
            buyers outside, for this fraction less than their value. Default 0.
    """

    type = "withdrawal"
    _measures = ("amount", "fraction")

    amount: Amounts | None = None
    fraction: Fractions | None = None
    debt: Name | None = None
    pay_from: Names | None = None
    discount: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        columns = columns_in(economy)
        layout, debts = columns.layout, columns.layout.debts
        chosen = deposits(layout, self._lines(layout, debts, self.debt)[:, 0])[:, None]
        check_pay_from(layout, self._sectors(layout), self.pay_from)
        fraction = per_line(self._size(layout), debts)
        if self.amount is not None:
            worth = columns.principal * columns.debt_price
            fraction = fraction_taken(layout, debts, chosen, worth, fraction, "deposits")
        return _repaying(economy, chosen * fraction, self.pay_from or (), self.discount)


def check_pay_from(layout: Layout, payers: Mask, pay_from: Sequence[str] | None) -> None:
    """Refuse an asset to pay from that none of these sectors has."""
    owned = assets_of(layout, payers)
    if missing := [name for name in pay_from or () if name not in owned]:
        raise unknown("asset in pay_from", missing[0], owned)


def assets_of(layout: Layout, sectors: Mask) -> list[str]:
    """The names of these sectors' own assets."""
    return list(dict.fromkeys(compress(layout.assets.names, sectors[layout.assets.owner])))


def _repaying(
    economy: Economy, fraction: Array, pay_from: Sequence[str], discount: float
) -> Economy:
    """The economy once this fraction of each debt's principal has been repaid."""
    before = columns_in(economy)
    layout, long = before.layout, before.debt_long_term
    repaid = fraction * before.principal
    if not repaid.any():
        return economy
    cash = repaid * before.debt_price
    economy, sold = raising_cash(economy, layout.debts.by_owner @ cash, pay_from, discount)
    left = (1 - fraction) * before.principal
    smaller = {
        "debt_short_term": np.maximum(left - long, 0),
        "debt_long_term": np.minimum(left, long),
    }
    smaller = {name: np.where(repaid > 0, x, before.numbers[name]) for name, x in smaller.items()}
    shrinkage = ratio(before.replace(**smaller).claim, before.claim, 1.0)

    holdings, received = list(economy.holdings), dict[str, float]()
    held = layout.holdings.debt
    for at in np.flatnonzero((held != NO_DEBT) & (repaid[held, 0] > 0)):
        link, debt = holdings[at], held[at]
        share = link.share or 0.0
        if link.amount:
            share = link.amount / before.claim.item(debt)
            holdings[at] = scaled_holding(link, shrinkage.item(debt))
        received[link.holder] = received.get(link.holder, 0) + share * cash.item(debt)
    # Amounts held shrink first, so that they are never more than the debt.
    economy = evolve(economy, holdings=holdings) if received else economy
    economy = with_columns(economy, columns_in(economy).replace(**smaller))
    economy = crediting(economy, REPAID, received) if received else economy
    is_free = not discount and (sold > SUM_ROUNDING).any()
    return with_notes(economy, _FREE_SALE) if is_free else economy
