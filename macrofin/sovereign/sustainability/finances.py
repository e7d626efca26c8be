"""A sovereign's figures as arrays, so that one shock and a million draws move them alike."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from attrs import evolve, fields_dict, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.errors import InputError
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.economy import AnyShock, Economy
from macrofin.model.links import Holding
from macrofin.shocks.sales import REPAID, crediting
from macrofin.sovereign.sustainability.inputs import (
    Adjustment,
    Schedule,
    Sovereign,
    added,
    check_surplus_years,
    over,
)

FOREIGN, LOCAL = DEBTS = ("foreign", "local")
_COMPOUNDING = ("depreciation", "foreign_relief", "local_relief")


@frozen(eq=False)
class Payments:
    """Principal and interest, with a row for each year. Rates are paths, and are continuous."""

    principal: Array
    interest: Array

    @property
    def years(self) -> int:
        return len(self.principal)

    @property
    def outstanding(self) -> Array:
        """The debt at the start of each year."""
        return np.cumsum(self.principal[::-1], axis=0)[::-1]

    @property
    def coupon(self) -> Array:
        """The rate paid in the first year."""
        return ratio(self.interest[:1], self.outstanding[:1])

    def _discounts(self, rates: Array) -> Array:
        return np.asarray(np.exp(-over(self.years, rates).cumsum(axis=0)))

    def parts(self, horizon: int, rates: Array) -> dict[str, Array]:
        """The present values of a debt's three parts. Interest after the horizon is in none."""
        due, discounts = column(np.arange(self.years)) < horizon, self._discounts(rates)
        flows = {
            "short_term": self.principal * due,
            "long_term": self.principal * ~due,
            "interest": self.interest * due,
        }
        return {name: (flow * discounts).sum(axis=0, keepdims=True) for name, flow in flows.items()}

    def safe_value(self, rates: Array) -> Array:
        """The present value of every payment."""
        return np.asarray(sum(self.parts(self.years, rates).values()))

    def duration(self, rates: Array) -> Array:
        """The years to each payment, weighted by its present value."""
        worth = (self.principal + self.interest) * self._discounts(rates)
        return ratio(np.arange(1, self.years + 1) @ worth, worth.sum(axis=0))[None]

    def _until(self, years: int) -> "Payments":
        more = ((0, years - self.years), (0, 0))
        return Payments(np.pad(self.principal, more), np.pad(self.interest, more))

    def repaid(self, principal: Array) -> "Payments":
        """With this schedule of principal. Interest follows the debt outstanding."""
        old = self._until(len(principal))
        rates = ratio(old.interest, old.outstanding, self.coupon)
        return Payments(principal, rates * Payments(principal, principal).outstanding)

    def dearer(self, rise: Array) -> "Payments":
        """With this path added to the rate that it pays."""
        interest = self.interest + over(self.years, rise) * self.outstanding
        return Payments(self.principal, np.maximum(interest, 0))

    def times(self, factor: float) -> "Payments":
        return Payments(self.principal * factor, self.interest * factor)

    def plus(self, other: "Payments") -> "Payments":
        one, two = (each._until(max(self.years, other.years)) for each in (self, other))
        return Payments(one.principal + two.principal, one.interest + two.interest)


def payments_of(schedule: Schedule) -> Payments:
    """A schedule as arrays of one length."""
    years = max(len(schedule.principal), len(schedule.interest), 1)
    return Payments(
        *(column([*x, *[0] * (years - len(x))]) for x in (schedule.principal, schedule.interest))
    )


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
    shocks: tuple[tuple["PublicFinances", Sequence[AnyShock]], ...] = ()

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
    """The present value of primary surpluses, in the foreign unit.

    A surplus grows with GDP. A deficit is the same share of the base's GDP, and varies inversely
    with GDP from there, since a recession does not shrink a deficit.
    """
    years, gdp = sovereign.surplus_years, sovereign.gdp or 0.0
    growth = over(years, sovereign.growth)
    in_base = gdp * np.exp((growth - over(years, risk_free(sovereign, LOCAL))).cumsum(axis=0))
    gain = ratio(finances.gdp, gdp, 1.0) * np.exp((over(years, finances.growth) - growth).cumsum(0))
    share = over(years, finances.primary_surplus)
    total = (share * in_base * gain ** np.sign(share)).sum(axis=0, keepdims=True)
    return np.asarray((total + finances.windfall) * finances.price)


def together(policies: Mapping[str, Adjustment]) -> Adjustment:
    """Policies as one, whatever their order. Their `shocks` go in the order of their names."""
    listed = [policies[name] for name in sorted(policies)]
    joint: dict[str, Any] = {"shocks": [shock for each in listed for shock in each.shocks]}
    for name in fields_dict(Adjustment).keys() - joint.keys():
        sizes = [column(getattr(each, name)) for each in listed]
        total = reduce((lambda a, b: a + b - a * b) if name in _COMPOUNDING else added, sizes)
        joint[name] = total.item() if total.size == 1 else total[:, 0]
    return Adjustment(**joint)


def adjusted(sovereign: Sovereign, finances: PublicFinances, change: Adjustment) -> PublicFinances:
    """The finances after a shock or a policy."""
    after = _with_new_figures(sovereign, finances, change)
    debts = {
        FOREIGN: _reduced(after.debts[FOREIGN], change.buyback, change.foreign_relief),
        LOCAL: _reduced(after.debts[LOCAL], 0, change.local_relief),
    }
    after, shocks = evolve(after, debts=debts), list[AnyShock]()
    if change.buyback:
        shocks.append(partial(_repaying, sovereign.name, change.buyback))
    for debt, more in zip(DEBTS, (change.foreign_borrowing, change.local_borrowing), strict=True):
        if more:
            after = evolve(after, debts={**after.debts, debt: after.debts[debt].times(1 + more)})
            shocks.append(partial(_diluting, sovereign.name, debt, more))
    if change.foreign_share:
        after, exchange = _exchanged(sovereign, after, change.foreign_share)
        shocks.append(exchange)
    extensions = zip(DEBTS, (change.foreign_extension, change.local_extension), strict=True)
    after = evolve(after, debts={x: _extended(after.debts[x], years) for x, years in extensions})
    shocks += change.shocks
    return evolve(after, shocks=(*after.shocks, (after, shocks))) if shocks else after


def _with_new_figures(
    sovereign: Sovereign, finances: PublicFinances, change: Adjustment
) -> PublicFinances:
    """All but the debts' schedules."""
    for name in ("primary_surplus", "growth"):
        if np.any(getattr(change, name)) and sovereign.gdp is None:
            raise InputError(f"a change in the {name} needs the gdp")
    check_surplus_years(change.primary_surplus, sovereign.surplus_years)
    reserves = finances.reserves + change.reserves - change.buyback
    if reserves.min() < 0:
        raise InputError(f"it takes {-reserves.min():.6g} more than all the reserves")
    if change.buyback > finances.debts[FOREIGN].principal.sum():
        raise InputError(f"a buyback of {change.buyback:g} is more than the foreign debt")
    volatilities = {
        name: getattr(finances, name) + getattr(change, name)
        for name in ("exchange_rate_volatility", "other_volatility")
    }
    if negative := [name for name, volatility in volatilities.items() if volatility < 0]:
        raise InputError(f"it leaves {negative[0]} negative")
    floating = _share(finances.floating_share + change.floating_share, "floating_share")
    return evolve(
        finances,
        price=finances.price * (1 - change.depreciation),
        reserves=reserves,
        growth=added(finances.growth, column(change.growth)),
        primary_surplus=added(finances.primary_surplus, column(change.primary_surplus)),
        floating_share=floating,
        rate_rise=added(finances.rate_rise, column(change.interest_rate)),
        interest_rise=added(finances.interest_rise, floating * column(change.interest_rate)),
        **volatilities,
    )


def _share(value: float, name: str) -> float:
    if not -SUM_ROUNDING <= value <= 1 + SUM_ROUNDING:
        raise InputError(f"it takes the {name} to {value:.6g}, which is not from 0 to 1")
    return min(max(value, 0), 1)


def _reduced(debt: Payments, bought: float, relief: float) -> Payments:
    if not (bought or relief):
        return debt
    left = np.diff(np.maximum(np.cumsum(debt.principal, axis=0) - bought, 0), axis=0, prepend=0)
    return debt.repaid(left * (1 - relief))


def _extended(debt: Payments, years: int) -> Payments:
    return debt.repaid(np.pad(debt.principal, ((years, 0), (0, 0)))) if years else debt


def _exchanged(
    sovereign: Sovereign, finances: PublicFinances, shift: float
) -> tuple[PublicFinances, AnyShock]:
    """Some of one debt becomes the other, with the same dates and the same margin over safe."""
    face = {x: (finances.debts[x].principal.sum() * finances.price_of(x)).item() for x in DEBTS}
    if not (whole := sum(face.values())):
        raise InputError("there is no debt whose foreign_share could change")
    _share(face[FOREIGN] / whole + shift, "foreign_share")
    old, new = (LOCAL, FOREIGN) if shift > 0 else (FOREIGN, LOCAL)
    part = min(ratio(abs(shift) * whole, face[old]).item(), 1)
    quote = (finances.price_of(old) / finances.price_of(new)).item()
    gap = added(np.exp(risk_free(sovereign, new)), -np.exp(risk_free(sovereign, old)))
    issued = finances.debts[old].times(part * quote).dearer(gap)
    debts = {old: finances.debts[old].times(1 - part), new: finances.debts[new].plus(issued)}
    fresh = ratio(*(x.safe_value(risk_free(sovereign, new)) for x in (issued, debts[new]))).item()
    return evolve(finances, debts=debts), partial(_exchanging, sovereign.name, old, new, fresh)


def _shares(economy: Economy, state: str, debt: str) -> dict[str, float]:
    links = (link for link in economy.holdings if (link.issuer, link.claim) == (state, debt))
    return {link.holder: link.share or 0.0 for link in links}


def _repaying(state: str, principal: float, economy: Economy) -> Economy:
    """The economy once the holders of the foreign debt have their shares of a buyback."""
    paid = {name: share * principal for name, share in _shares(economy, state, FOREIGN).items()}
    return crediting(economy, REPAID, paid)


def _diluting(state: str, debt: str, more: float, economy: Economy) -> Economy:
    """The economy once this much more of a debt has been lent from outside."""

    def diluted(link: Holding) -> Holding:
        is_of_it = (link.issuer, link.claim) == (state, debt) and link.share
        return evolve(link, share=(link.share or 0) / (1 + more)) if is_of_it else link

    return evolve(economy, holdings=map(diluted, economy.holdings))


def _exchanging(state: str, old: str, new: str, fresh: float, economy: Economy) -> Economy:
    """The economy once the old debt's holders own the `fresh` part of the new one."""
    giving, having = (_shares(economy, state, debt) for debt in (old, new))
    shares = {
        name: fresh * giving.get(name, 0) + (1 - fresh) * having.get(name, 0)
        for name in having | giving
    }
    others = [link for link in economy.holdings if (link.issuer, link.claim) != (state, new)]
    links = [Holding(name, state, new, share=min(share, 1)) for name, share in shares.items()]
    return evolve(economy, holdings=[*others, *links])
