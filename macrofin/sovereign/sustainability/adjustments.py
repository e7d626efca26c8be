"""What a shock or a policy does to a sovereign's finances."""

from collections.abc import Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from attrs import evolve, fields_dict

from macrofin.arrays import column, ratio
from macrofin.errors import InputError
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.economy import Economy, Shock
from macrofin.model.links import Holding
from macrofin.sovereign.sustainability.finances import (
    DEBTS,
    FOREIGN,
    LOCAL,
    PublicFinances,
    risk_free,
)
from macrofin.sovereign.sustainability.inputs import (
    Adjustment,
    Sovereign,
    check_surplus_years,
)
from macrofin.sovereign.sustainability.payments import Payments
from macrofin.sovereign.sustainability.yearly import added
from macrofin.stress.trades import REPAID, crediting

_COMPOUNDING = ("depreciation", "foreign_relief", "local_relief")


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
    after, shocks = evolve(after, debts=debts), list[Shock]()
    if change.buyback:
        shocks.append(partial(_repaying, sovereign.name, change.buyback))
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
) -> tuple[PublicFinances, Shock]:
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
