"""The country of docs/sustainability.md."""

import math

from attrs import evolve

import macrofin as mf
from macrofin.sovereign import Schedule, Sovereign

COUNTRY = Sovereign(
    reserves=30,
    base_money=60,
    exchange_rate=3,
    exchange_rate_volatility=0.4,
    rate=0.04,
    foreign_debt=Schedule(principal=[20, 20, 20, 20], interest=[5, 4, 3, 1]),
    local_debt=Schedule(principal=[100, 100], interest=[24, 12]),
    gdp=900,
    growth=0.08,
    local_rate=0.11,
    primary_surplus=0.03,
)


def with_banks(debt, **changes):
    """With guaranteed banks that hold all of one debt."""
    return evolve(
        COUNTRY,
        reserves=60,
        sectors=[mf.Bank("banks", assets=50, volatility=0.05, debts={"deposits": 100})],
        holdings=[mf.Holding("banks", "state", debt, share=1)],
        guarantees=[mf.Guarantee("state", "banks", "deposits")],
        **changes,
    )


def present_value(payments, rate):
    """Of payments at the end of each year."""
    return sum(x * math.exp(-rate * year) for year, x in enumerate(payments, start=1))
