"""A sovereign's figures as arrays, so that one shock and a million draws move them alike."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.errors import InputError
from macrofin.model.economy import Economy, Shock
from macrofin.sovereign.sustainability.inputs import Adjustment, Schedule, Sovereign
from macrofin.stress.trades import REPAID, crediting


@frozen(eq=False)
class Payments:
    """Principal and interest, with a row for each year."""

    principal: Array
    interest: Array

    @property
    def outstanding(self) -> Array:
        """The debt at the start of each year."""
        return np.cumsum(self.principal[::-1], axis=0)[::-1]

    @property
    def coupon(self) -> Array:
        """The rate paid in the first year."""
        return ratio(self.interest[:1], self.outstanding[:1])

    def parts(self, horizon: int, rate: float) -> dict[str, Array]:
        """A debt's three parts, each payment carried to the horizon at the risk-free rate."""
        years = column(np.arange(1, len(self.principal) + 1))
        carried, due = np.exp(rate * (horizon - years)), years <= horizon
        flows = {
            "short_term": self.principal * due,
            "long_term": self.principal * ~due,
            "interest": self.interest * due,
        }
        return {name: (flow * carried).sum(axis=0, keepdims=True) for name, flow in flows.items()}

    def repaid(self, principal: Array) -> "Payments":
        """With this schedule of principal. Interest follows the debt outstanding."""
        more = len(principal) - len(self.principal)
        old = Payments(*(np.pad(x, ((0, more), (0, 0))) for x in (self.principal, self.interest)))
        rates = ratio(old.interest, old.outstanding, self.coupon)
        return Payments(principal, rates * Payments(principal, principal).outstanding)

    def dearer(self, rise: Array | float) -> "Payments":
        return Payments(self.principal, np.maximum(self.interest + rise * self.outstanding, 0))


def _payments(schedule: Schedule) -> Payments:
    years = max(len(schedule.principal), len(schedule.interest), 1)
    return Payments(
        *(column([*x, *[0] * (years - len(x))]) for x in (schedule.principal, schedule.interest))
    )


@frozen(eq=False)
class PublicFinances:
    """What can change. `price` is of the local currency, and `windfall` is in it.

    `shocks` holds those to the other sectors, each with the finances on which they struck.
    """

    price: Array
    exchange_rate_volatility: float
    other_volatility: float
    reserves: Array
    gdp: Array
    primary_surplus: float
    windfall: Array
    foreign: Payments
    local: Payments
    shocks: tuple[tuple["PublicFinances", Sequence[Shock]], ...] = ()


def local_rate(sovereign: Sovereign) -> float:
    """The local risk-free rate."""
    return sovereign.rate if sovereign.local_rate is None else sovereign.local_rate


def finances_of(sovereign: Sovereign) -> PublicFinances:
    """The sovereign as it stands. A forward rate is brought to today by interest parity."""
    quote = sovereign.exchange_rate or 0.0
    if sovereign.forward_exchange_rate is not None:
        quote = sovereign.forward_exchange_rate * np.exp(sovereign.rate - local_rate(sovereign))
    return PublicFinances(
        price=column(1 / quote),
        exchange_rate_volatility=sovereign.exchange_rate_volatility,
        other_volatility=sovereign.other_volatility,
        reserves=column(sovereign.reserves),
        gdp=column(sovereign.gdp or 0),
        primary_surplus=sovereign.primary_surplus,
        windfall=column(0),
        foreign=_payments(sovereign.foreign_debt),
        local=_payments(sovereign.local_debt),
    )


def surpluses(sovereign: Sovereign, finances: PublicFinances) -> Array:
    """The present value of primary surpluses, in the foreign unit."""
    years = np.arange(1, sovereign.surplus_years + 1)
    annuity = np.exp((sovereign.growth - local_rate(sovereign)) * years).sum()
    local = finances.primary_surplus * finances.gdp * annuity + finances.windfall
    return np.asarray(local * finances.price)


def adjusted(sovereign: Sovereign, finances: PublicFinances, change: Adjustment) -> PublicFinances:
    """The finances after a shock or a policy."""
    if change.primary_surplus and sovereign.gdp is None:
        raise InputError("a change in the primary_surplus needs the gdp")
    reserves = finances.reserves + change.reserves - change.buyback
    if reserves.min() < 0:
        raise InputError(f"it takes {-reserves.min():.6g} more than all the reserves")
    if change.buyback > finances.foreign.principal.sum():
        raise InputError(f"a buyback of {change.buyback:g} is more than the foreign debt")
    volatilities = {
        name: getattr(finances, name) + getattr(change, name)
        for name in ("exchange_rate_volatility", "other_volatility")
    }
    for name, volatility in volatilities.items():
        if volatility < 0:
            raise InputError(f"it leaves {name} negative")

    def changed(debt: Payments, bought: float, relief: float, extension: int) -> Payments:
        if bought or relief or extension:
            left = np.diff(
                np.maximum(np.cumsum(debt.principal, axis=0) - bought, 0), axis=0, prepend=0
            )
            debt = debt.repaid(np.pad(left * (1 - relief), ((extension, 0), (0, 0))))
        return debt.dearer(change.interest_rate * sovereign.floating_share)

    after = evolve(
        finances,
        price=finances.price * (1 - change.depreciation),
        reserves=reserves,
        primary_surplus=finances.primary_surplus + change.primary_surplus,
        foreign=changed(
            finances.foreign, change.buyback, change.foreign_relief, change.foreign_extension
        ),
        local=changed(finances.local, 0, change.local_relief, change.local_extension),
        **volatilities,
    )
    shocks = list(change.shocks)
    if change.buyback:
        shocks.insert(0, partial(_repaying, sovereign.name, change.buyback))
    return evolve(after, shocks=(*after.shocks, (after, shocks))) if shocks else after


def _repaying(state: str, principal: float, economy: Economy) -> Economy:
    """The economy once the holders of the foreign debt have their shares of a buyback."""
    links = (link for link in economy.holdings if (link.issuer, link.claim) == (state, "foreign"))
    return crediting(economy, REPAID, {x.holder: (x.share or 0) * principal for x in links})
