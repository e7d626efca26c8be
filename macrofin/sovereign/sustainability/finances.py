"""A sovereign's figures as arrays, so that one shock and a million draws move them alike."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, column
from macrofin.model.economy import Shock
from macrofin.sovereign.sustainability.inputs import Sovereign
from macrofin.sovereign.sustainability.payments import Payments, payments_of
from macrofin.sovereign.sustainability.yearly import over

FOREIGN, LOCAL = DEBTS = ("foreign", "local")


@frozen(eq=False)
class PublicFinances:
    """What can change.

    Attributes:
        price: Of the local currency.
        guarantees: Those of the base, which the implied assets are net of, at its prices.
        growth, primary_surplus: Paths.
        windfall: A surplus beyond its path, in local currency.
        rate_rise: The path of the rise in the market's rates.
        interest_rise: The part of it that the debts pay.
        debts: By name, before that.
        shocks: Those to the other sectors, each with the finances on which they struck.
    """

    price: Array
    exchange_rate_volatility: float
    other_volatility: float
    dispersion: Array
    guarantees: Array
    reserves: Array
    gdp: Array
    growth: Array
    primary_surplus: Array
    windfall: Array
    floating_share: float
    rate_rise: Array
    interest_rise: Array
    debts: Mapping[str, Payments]
    shocks: tuple[tuple["PublicFinances", Sequence[Shock]], ...] = ()

    def owed(self, debt: str) -> Payments:
        """A debt's payments, with the rise in its interest."""
        return self.debts[debt].dearer(self.interest_rise)

    def price_of(self, debt: str) -> Array:
        """Of a debt's currency."""
        return self.price if debt == LOCAL else column(1)


def risk_free(sovereign: Sovereign, debt: str) -> Array:
    """The path of the risk-free rate in a debt's currency."""
    is_local = debt == LOCAL and sovereign.local_rate is not None
    return column(sovereign.local_rate if is_local else sovereign.rate)  # type: ignore[arg-type]


def rate_gap(sovereign: Sovereign, years: int) -> Array:
    """The local rate less the foreign one, at which the currency falls by interest parity."""
    return over(years, risk_free(sovereign, LOCAL)) - over(years, risk_free(sovereign, FOREIGN))


def finances_of(sovereign: Sovereign) -> PublicFinances:
    """The sovereign as it stands. A forward rate is brought to today by interest parity."""
    quote = sovereign.exchange_rate or 0.0
    if sovereign.forward_exchange_rate is not None:
        quote = sovereign.forward_exchange_rate * np.exp(-rate_gap(sovereign, 1).item())
    schedules = sovereign.foreign_debt, sovereign.local_debt
    return PublicFinances(
        price=column(1 / quote),
        exchange_rate_volatility=sovereign.exchange_rate_volatility,
        other_volatility=sovereign.other_volatility,
        dispersion=column(sovereign.dispersion),
        guarantees=column(0),
        reserves=column(sovereign.reserves),
        gdp=column(sovereign.gdp or 0),
        growth=column(sovereign.growth),
        primary_surplus=column(sovereign.primary_surplus),
        windfall=column(0),
        floating_share=sovereign.floating_share,
        rate_rise=column(0),
        interest_rise=column(0),
        debts=dict(zip(DEBTS, map(payments_of, schedules), strict=True)),
    )


def surpluses(sovereign: Sovereign, finances: PublicFinances) -> Array:
    """The present value of primary surpluses, in the foreign unit."""
    years = sovereign.surplus_years
    net_growth = over(years, finances.growth) - over(years, risk_free(sovereign, LOCAL))
    per_gdp = (over(years, finances.primary_surplus) * np.exp(net_growth.cumsum(axis=0))).sum()
    return np.asarray((per_gdp * finances.gdp + finances.windfall) * finances.price)
