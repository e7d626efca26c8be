"""Trades at today's prices: selling assets for cash, and being paid in cash."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.arrays import Array, column, first_where, ratio
from macrofin.engine.solution import Solution, solve
from macrofin.errors import InputError, listing
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.links import Holding
from macrofin.model.sectors import Asset, Sector
from macrofin.stress.feedback import Runaway

REPAID = "repaid"


def gaining(sector: Sector, name: str, asset: Asset) -> Sector:
    """The sector with this asset added to any like it."""
    earlier = sector.assets.get(name, evolve(asset, value=0))
    if evolve(earlier, value=asset.value) != asset:
        raise InputError(f"sector {sector.name!r} already has a different asset called {name!r}")
    more = evolve(asset, value=earlier.value + asset.value)
    return evolve(sector, assets={**sector.assets, name: more})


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


def _unweighted(columns: Columns, kept: Array) -> list[str]:
    """A note if risky assets went first, as nothing says what their risk weight was."""
    lines = columns.layout.assets
    is_used = (kept < 1) & (columns.volatility_of_assets != 0)
    is_used &= columns.risk_weighted_assets[lines.owner] > 0
    if not (names := list(dict.fromkeys(compress(lines.names, is_used[:, 0])))):
        return []
    return [
        f"What is paid from {listing(names)} counts as having no risk weight. If that is so, give "
        "it a volatility of 0; if not, lower the risk-weighted assets too."
    ]
