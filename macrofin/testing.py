"""Hypothesis strategies for testing code that works on economies. Needs the `testing` extra."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import Any

from hypothesis import strategies as st

from macrofin.model.economy import AnyShock, Economy
from macrofin.model.links import Guarantee, Holding
from macrofin.model.risks import Currency
from macrofin.model.sectors import EQUITY, KINDS, Asset, Debt, Sector, with_fields
from macrofin.shocks.balance_sheets import AssetFall, DebtChange, VolatilityChange
from macrofin.shocks.prices import RateChange

__all__ = ["economies", "shocks"]

_CURRENCY = "peso"
_ZERO, _NONE = st.just(0.0), st.none()


@cache  # here and below, since making a strategy takes longer than drawing from it
def _numbers(low: float, high: float, *corners: float) -> st.SearchStrategy[float]:
    """Spread evenly over a range, with a fair chance of the corners, where ties happen."""
    spread = st.integers(0, 10_000).map(lambda step: low + (high - low) * step / 10_000)
    return st.one_of(spread, st.sampled_from(corners), spread.map(lambda x: low + high - x))


_amounts = _numbers(1, 100, 0, 50, 100)
_volatilities = _numbers(0.01, 0.8, 0, 0, 1e-4, 2)
_fractions = _numbers(0.01, 1, 0, 0.5, 1)
_durations = _NONE | _numbers(0.1, 15, 0, 0)
_default_costs, _dispersions = _ZERO | _fractions, _ZERO | _volatilities
_currencies = st.sampled_from([None, None, None, _CURRENCY])


@st.composite
def economies(
    draw: st.DrawFn,
    *,
    max_sectors: int = 5,
    derived: bool = False,
    marked: bool = False,
    lines: bool = False,
    rate_risk: bool = False,
    single_borrowers: bool = False,
) -> Economy:
    """Valid economies, hard ones included.

    They have loops, ranks, caps, guarantors that fail or net, default costs, a second currency,
    zeros, and money scales from 1e-6 to 1e15, at times within one economy. Very rarely, `solve`
    refuses one because rounding would decide its value.

    Args:
        max_sectors: The most sectors. Default 5.
        derived: Whether some sectors may leave their volatility to be derived. Default no.
        marked: Whether assets and debts may have durations, and sectors dispersions. Default no.
        lines: Whether guarantees may stand in up to three lines. Default no.
        rate_risk: Whether the economy may have a `rate_volatility`. It needs `marked` to have any
            effect. Default no.
        single_borrowers: Whether some sectors may not be `pooled`. Default no.

    Returns:
        A strategy of `Economy` objects.

    Example:
        >>> from hypothesis import find
        >>> from macrofin.testing import economies
        >>> len(find(economies(max_sectors=1), lambda economy: True).sectors)
        1
    """
    powers = st.integers(-6, 15).map(lambda power: 10.0**power)
    scales = powers if draw(st.integers(0, 3)) == 3 else st.just(draw(powers))
    volatilities = _ZERO if draw(st.integers(0, 3)) == 3 else _volatilities
    is_real = marked and draw(st.integers(0, 3)) > 0  # or else in the papers' form
    sectors = [
        draw(_sectors(f"s{at}", draw(scales), volatilities, derived, is_real))
        for at in range(max_sectors - draw(st.integers(0, max_sectors - 1)))
    ]
    if single_borrowers:
        sectors = [with_fields(each, pooled=draw(st.booleans())) for each in sectors]
    pairs = list(permutations(sectors, 2))
    return Economy(
        sectors,
        draw(_holdings(pairs)),
        draw(_guarantees(pairs, 3 if lines else 1)),
        rate=draw(_numbers(-0.03, 0.15, 0)),
        horizon=draw(_numbers(0.1, 10, 1)),
        currencies={_CURRENCY: Currency(draw(_numbers(0.2, 3, 1)), volatility=draw(volatilities))},
        correlation=draw(_fractions),
        rate_volatility=draw(_numbers(0.001, 0.03, 0)) if rate_risk else 0,
    )


@st.composite
def shocks(draw: st.DrawFn, economy: Economy) -> AnyShock:
    """Built-in shocks that can be applied to this economy.

    Returns:
        A strategy of shocks.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> from hypothesis import find
        >>> from macrofin.testing import shocks
        >>> shocked = economy.apply(find(shocks(economy), lambda shock: True))
    """
    sector = draw(st.sampled_from(list(economy.sectors)))
    choices: list[AnyShock] = [
        RateChange(to=draw(_numbers(-0.03, 0.15, 0))),
        VolatilityChange(sector.name, to=draw(_volatilities)),
    ]
    if sector.assets:
        choices.append(AssetFall(sector.name, fraction=draw(_fractions)))
    if sector.debts:
        choices.append(DebtChange(sector.name, factor=1 + draw(_fractions)))
    return draw(st.sampled_from(choices[::-1]))


@st.composite
def _sectors(
    draw: st.DrawFn,
    name: str,
    scale: float,
    volatilities: st.SearchStrategy[float],
    derived: bool,
    is_real: bool,
) -> Sector:
    derives, nets = derived and draw(st.booleans()), draw(st.integers(0, 3)) == 3
    asset = _assets(scale, volatilities if derives else _NONE, is_real)
    debt = _debts(scale, nets, is_real)
    return KINDS[draw(st.sampled_from(list(KINDS)))](
        name,
        assets={f"a{at}": draw(asset) for at in range(draw(st.sampled_from([1, 2, 2, 0])))},
        debts={f"d{at}": draw(debt) for at in range(draw(st.sampled_from([1, 1, 2, 3, 0])))},
        volatility=None if derives else draw(volatilities),
        default_cost=draw(_default_costs),
        guarantee_treatment="netted" if nets else "claim",
        dispersion=draw(_dispersions) if is_real else 0,
    )


@cache
def _assets(
    scale: float, volatilities: st.SearchStrategy[float | None], is_real: bool
) -> st.SearchStrategy[Asset]:
    return st.builds(
        Asset,
        _amounts.map(lambda amount: amount * scale),
        currency=_currencies,
        volatility=volatilities,
        duration=_durations if is_real else _NONE,
    )


@cache
def _debts(scale: float, nets: bool, is_real: bool) -> st.SearchStrategy[Debt]:
    amounts = _amounts.map(lambda amount: amount * scale)
    return st.builds(
        Debt,
        short_term=amounts,
        long_term=_ZERO | amounts,
        interest=_ZERO | amounts.map(lambda amount: amount / 20),
        long_term_weight=st.sampled_from([0.5, 0, 1]),
        rank=st.integers(int(nets), 3),
        currency=_currencies,
        duration=_durations if is_real else _NONE,
    )


def _portions(draw: st.DrawFn, claims: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Give some (party, issuer, claim) a fraction of what the ones before left of the claim."""
    left: dict[tuple[str, str], float] = {}
    portions = []
    for party, issuer, claim in claims:
        if draw(st.integers(0, 2)) == 2:
            room = left.get((issuer.name, claim), 0.95 if claim == EQUITY else 1.0)
            portion = room * draw(_fractions)
            left[issuer.name, claim] = room - portion
            portions.append((party, issuer, claim, portion))
    return portions


@st.composite
def _holdings(draw: st.DrawFn, pairs: Sequence[tuple[Sector, Sector]]) -> list[Holding]:
    claims = [(a, b, claim) for a, b in pairs for claim in [*b.debts, EQUITY]]
    return [
        Holding(holder.name, issuer.name, claim, share=share)
        if claim == EQUITY or draw(st.booleans())
        else Holding(holder.name, issuer.name, claim, amount=share * issuer.debts[claim].claim)
        for holder, issuer, claim, share in _portions(draw, claims)
    ]


@st.composite
def _guarantees(
    draw: st.DrawFn, pairs: Sequence[tuple[Sector, Sector]], lines: int
) -> list[Guarantee]:
    links: dict[tuple[str, str, str], Guarantee] = {}
    for line in range(1, lines + 1):
        debts = [(a, b, x) for a, b in pairs for x in b.debts if (a.name, b.name, x) not in links]
        for guarantor, debtor, debt, coverage in _portions(draw, debts):
            links[guarantor.name, debtor.name, debt] = Guarantee(
                guarantor.name,
                debtor.name,
                debt,
                coverage=coverage,
                cap=draw(_fractions) * debtor.debts[debt].claim if draw(st.booleans()) else None,
                rank=0 if guarantor.guarantee_treatment == "netted" else draw(st.integers(0, 3)),
                line=line,
            )
    return list(links.values())
