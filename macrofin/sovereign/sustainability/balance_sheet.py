"""A sovereign's calibrated balance sheet, and the indicators that come from it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, column, first_true, ratio, take_batch
from macrofin.calibration.snapshot import implied_and_checked
from macrofin.display import numbers
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.engine.equilibrium import chunks, solved
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.risks import Currency
from macrofin.model.sectors import Asset, Debt, Public, barrier
from macrofin.pricing import options
from macrofin.results.indicators import indicator
from macrofin.results.solution import solve
from macrofin.sovereign.sustainability.finances import (
    DEBTS,
    FOREIGN,
    LOCAL,
    PublicFinances,
    adjusted,
    finances_of,
    risk_free,
    surpluses,
)
from macrofin.sovereign.sustainability.inputs import (
    SPREAD_YEARS,
    Adjustment,
    Sovereign,
    added,
    over,
)


@frozen(eq=False, slots=False)
class PublicSector:
    """Calibrated at one year. Markets then move the implied assets, and policy adds to them.

    The sovereign comes first in its economy, so it has the first rows of every column.

    Attributes:
        local_guarantees: The share of its guarantees that is on debts in the local currency.
    """

    sovereign: Sovereign
    local_guarantees: float = 0.0

    @cached_property
    def _given(self) -> PublicFinances:
        return finances_of(self.sovereign)

    def barrier(self, finances: PublicFinances, debt: str, horizon: int) -> Array:
        """The paper's, as a present value in the debt's currency."""
        parts = finances.owed(debt).parts(horizon, risk_free(self.sovereign, debt))
        return np.asarray(barrier(**parts, long_term_weight=self.sovereign.long_term_weight))

    def columns(self, finances: PublicFinances, horizon: int) -> tuple[Economy, Columns]:
        """An economy of the right shape, and its numbers for every member of the batch."""
        economy = self._shape(horizon)
        # Some shocks trade at market prices, so each meets the sovereign as it stood at the time.
        for then, shocks in finances.shocks:
            before = with_columns(economy, self._filled(economy, then))
            economy = before.apply(*shocks)
            if _sovereigns_part(economy) != _sovereigns_part(before):
                raise InputError(
                    "shocks are for the other sectors; change the sovereign, its currency and "
                    "interest rates by the other fields, and leave the horizon alone"
                )
        return economy, self._filled(economy, finances)

    def _shape(self, horizon: int) -> Economy:
        """The sovereign among the other sectors, before its numbers are filled in."""
        sovereign, is_senior = self.sovereign, self.sovereign.seniority == FOREIGN
        nothing = Asset(0, volatility=0, risk="sector")
        state = Public(
            sovereign.name,
            assets={
                "reserves": nothing,
                "other": evolve(nothing, currency=sovereign.currency),
                "other foreign": nothing,
            },
            volatility=0,
            volatility_currency=sovereign.currency if is_senior else None,
            debts={FOREIGN: Debt(), LOCAL: Debt(rank=1 + is_senior, currency=sovereign.currency)},
            guarantee_treatment="netted",
            pooled=False,
        )
        rates = over(horizon, sovereign.rate)
        return Economy(
            [state, *sovereign.sectors],
            sovereign.holdings,
            sovereign.guarantees,
            rate=rates[0, 0] + (rates - rates[0]).mean(),  # exact, where the path is flat
            horizon=horizon,
            currencies={sovereign.currency: Currency(self._given.price.item())},
            unit=sovereign.unit,
        )

    def _filled(self, economy: Economy, finances: PublicFinances) -> Columns:
        """The economy's columns, with the sovereign at these finances."""
        debts = [self._debt(finances, debt, economy) for debt in DEBTS]
        rows = {
            **self._assets(finances),
            "dispersion": [finances.dispersion],
            "currency_price": [column(1), finances.price],
            "currency_volatility": [column(0), column(finances.exchange_rate_volatility)],
            **{f"debt_{field}": [each[field] for each in debts] for field in debts[0]},
        }
        columns = columns_in(economy)
        filled: dict[str, Any] = {n: leading(getattr(columns, n), x) for n, x in rows.items()}
        return columns.replace(**filled)

    def _implied(self, finances: PublicFinances) -> tuple[Array, Array, Array]:
        """Assets net of guarantees, their volatility, and the part that moves with the currency."""
        given = self._given
        junior = (self.sovereign.base_money + given.debts[LOCAL].principal.sum()) * finances.price
        risk = column(np.hypot(finances.exchange_rate_volatility, finances.other_volatility))
        terms = np.broadcast_arrays(
            junior, risk, self.barrier(given, FOREIGN, 1), finances.dispersion
        )
        assets, volatility, met = implied_and_checked(*(each[0] for each in terms))
        if not met.all():
            raise InputError("no assets reproduce the value of base money and local debt")
        deviation = options.total_deviation(volatility, finances.dispersion)
        delta = options.normal_cdf(options.distance(assets, terms[2], deviation) + deviation)
        return assets[None], volatility[None], ratio(junior, delta)

    def _assets(self, finances: PublicFinances) -> dict[str, list[Array]]:
        sovereign, given = self.sovereign, self._given
        implied, volatility, local = self._implied(finances)
        if sovereign.seniority != FOREIGN:
            # Local debt is in the barrier too, so calmer assets would make a depreciation a gain.
            volatility = self._implied(evolve(finances, price=given.price))[1]
        at_new_price = evolve(given, price=finances.price)
        more = surpluses(sovereign, finances) - surpluses(sovereign, at_new_price)
        more = more + finances.guarantees * self.local_guarantees * finances.price / given.price
        abroad = finances.guarantees * (1 - self.local_guarantees) + finances.reserves
        own = np.maximum(implied + more + abroad - given.reserves, 0)
        local = np.clip(local + more, 0, own)
        reserves = np.minimum(finances.reserves, own - local)
        # Where assets are drawn one by one, the currency brings its part of the volatility.
        from_currency = ratio(local, own) * finances.exchange_rate_volatility
        besides = np.sqrt(np.maximum(volatility**2 - from_currency**2, 0))
        return {
            "asset_value": [reserves, local / finances.price, own - local - reserves],
            "asset_volatility": [besides] * 3,
            "volatility": [volatility],
        }

    def _debt(self, finances: PublicFinances, debt: str, economy: Economy) -> dict[str, Array]:
        """The fields of a debt that has the paper's barrier."""
        owed, rates = finances.owed(debt), risk_free(self.sovereign, debt)
        parts, weight = owed.parts(int(economy.horizon), rates), self.sovereign.long_term_weight
        if not is_held(self.sovereign):
            carry = np.exp(economy.rate * economy.horizon)  # which the engine discounts again
            carried = {name: part * carry for name, part in parts.items()}
            return carried | {"long_term_weight": column(weight)}
        # Holders discount at the higher rates, so a rise leaves floating debt at par.
        rates = np.log(np.maximum(added(np.exp(rates), finances.rate_rise), 0.01))
        claim, due = owed.safe_value(rates), parts["short_term"] + parts["interest"]
        covered, later = np.minimum(ratio(claim, due), 1), np.maximum(claim - due, 0)
        return {
            "short_term": covered * parts["short_term"],
            "interest": covered * parts["interest"],
            "long_term": later,
            "long_term_weight": np.minimum(ratio(weight * parts["long_term"], later, weight), 1),
            "duration": (1 - finances.floating_share) * owed.duration(rates),
        }


def is_held(sovereign: Sovereign) -> bool:
    """Whether a sector holds any of its debt. Both debts are then marked to market."""
    return any(link.issuer == sovereign.name and link.share for link in sovereign.holdings)


def _sovereigns_part(economy: Economy) -> tuple[object, ...]:
    return economy.sectors[0], economy.currencies, economy.rate, economy.horizon


def leading(values: Array, rows: list[Array]) -> Array:
    """The column with its first rows replaced."""
    batch = max(each.shape[1] for each in (values, *rows))
    return np.concatenate(
        [np.broadcast_to(x, (len(x), batch)) for x in (*rows, values[len(rows) :])]
    )


@frozen(eq=False, slots=False)
class BalanceSheet:
    """The base, with the guarantees and the dispersion that fit it, and what follows from it."""

    sovereign: Sovereign

    @cached_property
    def _sector(self) -> PublicSector:
        plain = PublicSector(self.sovereign)
        if not any(self._is_written):
            return plain
        economy, columns = plain.columns(finances_of(self.sovereign), 1)
        promised = solved(columns, economy).promised[:, 0] * self._is_written
        is_local = columns.layout.debts.currency[columns.layout.guarantees.debt] > 0
        return PublicSector(self.sovereign, ratio(promised @ is_local, promised.sum()).item())

    @property
    def _is_written(self) -> list[bool]:
        return [link.guarantor == self.sovereign.name for link in self.sovereign.guarantees]

    @cached_property
    def base(self) -> PublicFinances:
        given, target = finances_of(self.sovereign), self.sovereign.market_spread
        if target is None:
            return self._at_dispersions(given.dispersion[0])

        def is_enough(dispersions: Array) -> Mask:
            return (
                self.indicators(self._at_dispersions(dispersions), SPREAD_YEARS)["spread"] >= target
            )

        found = first_true(is_enough, 0.0, 4.99, scan=32, cuts=32, bits=35)
        if np.isnan(found):
            raise InputError(f"no dispersion below 5 gives a market_spread of {target:g}")
        return self._at_dispersions(found[None])

    def _at_dispersions(self, dispersions: Array) -> PublicFinances:
        """The base at each, with the guarantees that it writes when its assets are net of them."""
        given = finances_of(self.sovereign)

        def promised(guesses: Array) -> Array:
            each = np.broadcast_to(dispersions, guesses.shape).reshape(1, -1)
            tried = evolve(given, dispersion=each, guarantees=guesses.reshape(1, -1))
            economy, columns = self._sector.columns(tried, 1)
            total = solved(columns, economy).promised[self._is_written].sum(axis=0)
            return np.broadcast_to(total, guesses.size).reshape(guesses.shape)

        written = np.zeros(dispersions.shape)
        # A richer state promises no more, so the promises at a guess of 0 are the most.
        if any(self._is_written) and (promised(written := promised(written)) < written).any():
            written = first_true(
                lambda x: promised(x) <= x,
                0 * written,
                written,
                cuts=32,
                bits=45,
                otherwise=written,
            )
        return evolve(given, dispersion=dispersions[None], guarantees=written[None])

    def after(self, changes: Sequence[Adjustment]) -> PublicFinances:
        finances = self.base
        for change in changes:
            finances = adjusted(self.sovereign, finances, change)
        return finances

    def economy(self, finances: PublicFinances, horizon: int) -> Economy:
        return with_columns(*self._sector.columns(finances, horizon))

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

    def indicators(self, finances: PublicFinances, horizon: int) -> dict[str, Array]:
        """The risk of the sovereign's debts, for each member of the batch.

        Holders own whole debts, which sets the guarantees. What is left then meets the barriers.
        """
        economy, columns = self._sector.columns(finances, horizon)
        barriers = [
            self._sector.barrier(finances, x, horizon) * finances.price_of(x) for x in DEBTS
        ]
        pieces = []
        for part in chunks(columns.batch, columns.layout):
            at, owed = solved(columns.take(part), economy), [take_batch(x, part) for x in barriers]
            in_papers_form = at.inputs.replacing(
                default_free=leading(at.inputs.default_free, owed),
                barrier=leading(at.inputs.barrier, owed),
                maturity=leading(at.inputs.maturity, [column(horizon)] * len(DEBTS)),
            )
            at = evolve(at, inputs=in_papers_form)
            assets, _, deviation = (x[0] for x in at.junior_option)
            top = at.layers.first_loss[at.network.debt_layer[0]]
            distance = options.distance_to_distress(assets, top, deviation)
            # A price of risk is earned on the market's part of the deviation alone.
            priced = at.inputs.deviation_per_volatility[0]
            spreads = indicator(at, "debts", "spread")[: len(DEBTS)]
            pieces.append(np.broadcast_arrays(assets, top, distance, *spreads, priced))
        names = ("assets", "discounted_barrier", "distance_to_distress", "spread", "local_spread")
        return dict(zip((*names, "distance_per_premium"), np.hstack(pieces), strict=True))

    @property
    def anchor_notes(self) -> list[Note]:
        """That the market's spread was not met, if it was not."""
        if self.sovereign.market_spread is None or self.base.dispersion.any():
            return []
        spread = self.indicators(self.base, SPREAD_YEARS)["spread"].item()
        return [
            Note(
                "The market_spread is not met: with no dispersion at all, the model's five-year "
                "spread is already higher, and that is shown. Check the volatilities.",
                "market_spread_not_met",
                WARNING,
            )
        ] * (spread > self.sovereign.market_spread * (1 + 1e-6))


def economy_of(sovereign: Sovereign, *adjustments: Adjustment, horizon: int = 1) -> Economy:
    """The sovereign as a public sector among its other sectors, after any adjustments.

    Args:
        sovereign: Its accounts and debt schedules.
        adjustments: Shocks and policies, in order.
        horizon: Whole years, which set its barriers. Default 1.

    Returns:
        An `Economy` in the foreign unit. The sovereign's implied assets are "reserves", "other",
        which is in local currency, and "other foreign". Its debts are "foreign" and "local". If
        any sector holds one, both are marked to market, so that holders own every payment.

    Example:
        >>> country = mf.load_sustainability("emerging-market")["sovereign"]
        >>> solution = mf.solve(mf.sovereign.economy_of(country, horizon=5))
    """
    sheet = BalanceSheet(fields.instance_of(Sovereign)(sovereign, "sovereign"))
    changes = fields.list_of(Adjustment)(adjustments, "adjustments")
    finances = sheet.after(changes)
    economy = sheet.economy(finances, fields.whole(1, 100)(horizon, "horizon"))
    shown, notes = economy.sectors[0].assets["reserves"].value, sheet.anchor_notes
    if shown < finances.reserves.item():
        notes.append(
            Note(
                f"The calibration implies foreign assets of only {numbers.number(shown)}, so the "
                'rest of the reserves is counted in "other", and moves with the local currency.',
                "reserves_exceed_assets",
            )
        )
    return with_notes(economy, *notes)
