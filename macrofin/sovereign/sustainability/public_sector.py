"""A sovereign as an ordinary public sector (Gray, Lim, Loukoianova and Malone, 2008)."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.calibration.snapshot import implied_and_checked
from macrofin.errors import InputError
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.risks import Currency
from macrofin.model.sectors import Asset, Debt, Public, barrier
from macrofin.pricing import options
from macrofin.sovereign.sustainability.finances import (
    DEBTS,
    FOREIGN,
    LOCAL,
    PublicFinances,
    finances_of,
    risk_free,
    surpluses,
)
from macrofin.sovereign.sustainability.inputs import Sovereign
from macrofin.sovereign.sustainability.yearly import added, over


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
