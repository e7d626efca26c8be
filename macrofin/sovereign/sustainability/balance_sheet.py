"""A sovereign as an ordinary public sector (Gray, Lim, Loukoianova and Malone, 2008)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, column, first_true
from macrofin.calibration.snapshot import implied_and_checked
from macrofin.engine.batches import chunks, solved
from macrofin.engine.indicators import indicator
from macrofin.engine.solution import solve
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.risks import Currency
from macrofin.model.sectors import Debt, Public, barrier
from macrofin.pricing import options
from macrofin.sovereign.sustainability.finances import (
    PublicFinances,
    adjusted,
    finances_of,
    surpluses,
)
from macrofin.sovereign.sustainability.inputs import Adjustment, Sovereign

_FOREIGN, _LOCAL = 0, 1  # the sovereign comes first, so these are rows of the debts


@frozen(eq=False, slots=False)
class BalanceSheet:
    """Calibrated at one year. Markets then move the implied assets, and policy adds to them."""

    sovereign: Sovereign

    @cached_property
    def base(self) -> PublicFinances:
        return finances_of(self.sovereign)

    def after(self, changes: Sequence[Adjustment]) -> PublicFinances:
        finances = self.base
        for change in changes:
            finances = adjusted(self.sovereign, finances, change)
        return finances

    def _implied(self, finances: PublicFinances) -> tuple[Array, Array]:
        """Assets net of guarantees, and their volatility, at this exchange rate and its risk."""
        sovereign, parts = self.sovereign, self.base.foreign.parts(1, self.sovereign.rate)
        junior = (sovereign.base_money + self.base.local.principal.sum()) * finances.price[0]
        owed = barrier(**parts, long_term_weight=sovereign.long_term_weight).item()
        volatility = np.hypot(finances.exchange_rate_volatility, finances.other_volatility)
        terms = np.broadcast_arrays(junior, volatility, owed * np.exp(-sovereign.rate))
        assets, deviation, met = implied_and_checked(*terms)
        if not met.all():
            raise InputError("no assets reproduce the value of base money and local debt")
        return assets[None], deviation[None]

    @cached_property
    def guarantees_written(self) -> float:
        """The guarantees at the base, which the implied assets are net of."""
        written = [link.guarantor == self.sovereign.name for link in self.sovereign.guarantees]

        def promised(guesses: Array) -> Array:
            economy, columns = self._columns(self.base, 1, guesses[None])
            return np.asarray(solved(columns, economy).promised[written].sum(axis=0))

        # A richer state promises no more, so the promises at a guess of 0 are the most.
        most = promised(np.zeros(1)).item() if any(written) else 0.0
        if not most:
            return 0.0
        return float(
            first_true(lambda x: promised(x) <= x, 0.0, most, cuts=64, bits=45, otherwise=most)
        )

    def split(self, finances: PublicFinances) -> pd.Series:
        """Equation 5 at one year: what the assets are made of."""
        state = solve(self.economy(finances, 1)).sectors.iloc[0]
        parts = {
            "reserves": finances.reserves.item(),
            "primary_surpluses": surpluses(self.sovereign, finances).item(),
        }
        rest = {
            "other": state["total_assets"] - sum(parts.values()),
            "guarantees_written": state["guarantees_written"],
            "assets": state["total_assets"] - state["guarantees_written"],
            "volatility": state["volatility"],
        }
        return pd.Series(parts | rest)

    def economy(self, finances: PublicFinances, horizon: int) -> Economy:
        return with_columns(*self._columns(finances, horizon, self.guarantees_written))

    def _columns(
        self, finances: PublicFinances, horizon: int, guarantees: float | Array
    ) -> tuple[Economy, Columns]:
        """An economy of the right shape, and its numbers for every member of the batch."""
        economy = self._shape(horizon)
        # Some shocks trade at market prices, so each meets the sovereign as it stood at the time.
        for then, shocks in finances.shocks:
            before = with_columns(economy, self._filled(economy, then, guarantees))
            economy = before.apply(*shocks)
            if _sovereigns_part(economy) != _sovereigns_part(before):
                raise InputError(
                    "shocks are for the other sectors; change the sovereign, its currency and "
                    "interest rates by the other fields, and leave the horizon alone"
                )
        return economy, self._filled(economy, finances, guarantees)

    def _shape(self, horizon: int) -> Economy:
        """The sovereign among the other sectors, before its numbers are filled in."""
        sovereign = self.sovereign
        weight, local_rank = sovereign.long_term_weight, 1 + (sovereign.seniority == "foreign")
        state = Public(
            sovereign.name,
            assets={"reserves": 0, "other": 0},
            volatility=0,
            debts={
                "foreign": Debt(long_term_weight=weight),
                "local": Debt(
                    long_term_weight=weight, rank=local_rank, currency=sovereign.currency
                ),
            },
            guarantee_treatment="netted",
        )
        return Economy(
            [state, *sovereign.sectors],
            sovereign.holdings,
            sovereign.guarantees,
            rate=sovereign.rate,
            horizon=horizon,
            currencies={sovereign.currency: Currency(self.base.price.item())},
            unit=sovereign.unit,
        )

    def _filled(
        self, economy: Economy, finances: PublicFinances, guarantees: float | Array
    ) -> Columns:
        """The economy's columns, with the sovereign at this finances."""
        sovereign, base, horizon = self.sovereign, self.base, int(economy.horizon)
        implied, volatility = self._implied(finances)
        at_new_price = evolve(base, price=finances.price)
        own = implied + guarantees + finances.reserves - base.reserves
        own = np.maximum(
            own + surpluses(sovereign, finances) - surpluses(sovereign, at_new_price), 0
        )
        owed = [debt.parts(horizon, sovereign.rate) for debt in (finances.foreign, finances.local)]
        reserves = np.minimum(finances.reserves, own)
        rows = {
            "asset_value": [reserves, own - reserves],
            "volatility": [volatility],
            "currency_price": [np.ones((1, 1)), finances.price],
            "currency_volatility": [column(0), column(finances.exchange_rate_volatility)],
            **{f"debt_{part}": [each[part] for each in owed] for part in owed[0]},
        }
        columns = columns_in(economy)
        filled: dict[str, Any] = {n: _leading(getattr(columns, n), x) for n, x in rows.items()}
        return columns.replace(**filled)

    def indicators(self, finances: PublicFinances, horizon: int) -> dict[str, Array]:
        """The risk of the sovereign's debts, for each member of the batch."""
        economy, columns = self._columns(finances, horizon, self.guarantees_written)
        pieces = []
        for part in chunks(columns.batch, columns.layout):
            at = solved(columns.take(part), economy)
            assets, _, deviation = (x[0] for x in at.junior_option)
            top, spread = (
                at.layers.first_loss[at.network.debt_layer[_FOREIGN]],
                indicator(at, "debts", "spread"),
            )
            distance = options.distance_to_distress(assets, top, deviation)
            pieces.append(
                np.broadcast_arrays(assets, top, distance, spread[_FOREIGN], spread[_LOCAL])
            )
        names = ("assets", "discounted_barrier", "distance_to_distress", "spread", "local_spread")
        return dict(zip(names, np.hstack(pieces), strict=True))


def _sovereigns_part(economy: Economy) -> tuple[object, ...]:
    return economy.sectors[0], economy.currencies, economy.rate, economy.horizon


def _leading(values: Array, rows: list[Array]) -> Array:
    """The column with its first rows replaced."""
    batch = max(row.shape[1] for row in rows)
    return np.concatenate(
        [np.broadcast_to(x, (len(x), batch)) for x in (*rows, values[len(rows) :])]
    )


def economy_of(sovereign: Sovereign, *adjustments: Adjustment, horizon: int = 1) -> Economy:
    """The sovereign as a public sector among its other sectors, after any adjustments.

    Args:
        sovereign: Its accounts and debt schedules.
        adjustments: Shocks and policies, in order.
        horizon: Whole years, which set its barriers. Default 1.

    Returns:
        An `Economy` in the foreign unit, in which the sovereign has its implied assets, and the
        debts "foreign" and "local".

    Example:
        >>> country = mf.load_sustainability("emerging-market")["sovereign"]
        >>> solution = mf.solve(mf.sovereign.economy_of(country, horizon=5))
    """
    sheet = BalanceSheet(fields.instance_of(Sovereign)(sovereign, "sovereign"))
    changes = fields.list_of(Adjustment)(adjustments, "adjustments")
    return sheet.economy(sheet.after(changes), fields.whole(1, 100)(horizon, "horizon"))
