"""The traditional analysis: debt over GDP, year by year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from macrofin.arrays import Array, column, ratio
from macrofin.sovereign.sustainability.finances import DEBTS, PublicFinances, rate_gap, risk_free
from macrofin.sovereign.sustainability.inputs import PATH_FIELDS, SPREAD_YEARS, Sovereign
from macrofin.sovereign.sustainability.yearly import over

_PERCENTILES = (5, 25, 50, 75, 95)


def years_projected(sovereign: Sovereign, scenarios: Mapping[str, PublicFinances]) -> int:
    """Five, or as many as the longest path has."""
    paths = [getattr(sovereign, name) for name in PATH_FIELDS]
    paths += [x for f in scenarios.values() for x in (f.growth, f.primary_surplus, f.rate_rise)]
    return max(SPREAD_YEARS, *map(np.size, paths))


def debt_ratio_table(
    sovereign: Sovereign, finances: PublicFinances, years: int, draws: Mapping[str, Array]
) -> pd.DataFrame:
    """By year from 0: the ratio, the surplus that would hold it still, and any draws' fan."""
    central = _ratios(sovereign, finances, years, {})[:, 0]
    stabilising = np.diff(central) + _surplus(sovereign, finances, years)[:, 0]
    columns = {"debt_ratio": central, "stabilising_surplus": np.append(np.nan, stabilising)}
    if draws:
        fan = np.percentile(_ratios(sovereign, finances, years, draws), _PERCENTILES, axis=1)
        columns |= {f"debt_ratio_p{at}": x for at, x in zip(_PERCENTILES, fan, strict=True)}
    return pd.DataFrame(columns)


def _surplus(sovereign: Sovereign, finances: PublicFinances, years: int) -> Array:
    runs = column(np.arange(years) < sovereign.surplus_years)
    return np.asarray(over(years, finances.primary_surplus) * runs)


def _interest(sovereign: Sovereign, finances: PublicFinances, debt: str, years: int) -> Array:
    """The average rate on a debt. By default it is today's, and its floating part moves on."""
    if (given := getattr(sovereign, f"{debt}_interest_rate")) is not None:
        return over(years, given) + over(years, finances.interest_rise)
    market = np.exp(over(years, risk_free(sovereign, debt)))
    moves = finances.floating_share * (market - market[0]) + over(years, finances.interest_rise)
    return np.asarray(np.maximum(finances.debts[debt].coupon + moves, 0))


def _ratios(
    sovereign: Sovereign, finances: PublicFinances, years: int, draws: Mapping[str, Array]
) -> Array:
    """Shaped (years + 1, paths). Each debt is renewed in its own currency."""

    def surprise(name: str) -> Array:
        return draws.get(name, np.zeros((years, 1)))

    # A surprise in rates lasts, as it does in the spreads, and each year's adds to it.
    dearer = finances.floating_share * surprise("interest_rate").cumsum(axis=0)
    foreign, local = (1 + _interest(sovereign, finances, debt, years) + dearer for debt in DEBTS)
    fall = rate_gap(sovereign, years)
    if sovereign.depreciation is not None:
        fall = -np.log1p(-over(years, sovereign.depreciation))
    growth = np.exp(over(years, finances.growth) + surprise("growth"))
    carry = np.stack([foreign * np.exp(fall + surprise("depreciation")), local], axis=1)
    surplus = _surplus(sovereign, finances, years) + surprise("primary_surplus")

    owed = [finances.debts[x].outstanding[:1] * finances.price_of(x) for x in DEBTS]
    stocks = np.concatenate(owed) / (finances.gdp * finances.price) + 0 * growth[0]
    path = [stocks.sum(axis=0)]
    for year in range(years):
        stocks = stocks * carry[year] / growth[year]
        stocks = stocks - ratio(stocks, stocks.sum(axis=0), [[0], [1]]) * surplus[year]
        path.append(stocks.sum(axis=0))
    return np.array(path)
