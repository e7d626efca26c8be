"""A sovereign as a country desk knows it, and the shocks and policies that can befall it."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, column
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock
from macrofin.model.fields import (
    AMOUNT,
    PROPER_FRACTION,
    RATE,
    Amount,
    Check,
    Fraction,
    Name,
    Number,
    Positive,
    Text,
    Volatility,
)
from macrofin.model.links import Guarantee, Holding
from macrofin.model.sectors import Sector
from macrofin.shocks.interface import callables

MOST_YEARS = 100
SPREAD_YEARS = 5  # the horizon of the spread that markets quote
SURPLUS_YEARS = 10
_FOR_THE_RATIO = ("depreciation", "foreign_interest_rate", "local_interest_rate")
PATH_FIELDS = ("growth", "primary_surplus", "rate", "local_rate", *_FOR_THE_RATIO)
_MULTIPLE = fields.Range(0, 10, "a multiple of the debt, from 0 to 10")
_SHIFT = fields.Range(-1, 1, "from -1 to 1", is_fraction=True)


def in_year_order(values: Any, name: str) -> Any:
    """A Series or a table by rising year, if whole numbers label it. They may not skip a year."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.dtype.kind not in "iu":
        return values
    ordered = values.sort_index()
    if (np.diff(ordered.index) != 1).any():
        raise InputError(f"{name} must have each year once, from its first to its last")
    return ordered


def each_year(check: Check[float]) -> Check[tuple[float, ...]]:
    """A check for a list with a number for each year."""

    def checked(value: Any, name: str) -> tuple[float, ...]:
        listed = tuple(check(each, f"each year's {name}") for each in fields.items(value, name))
        if len(listed) > MOST_YEARS:
            raise InputError(f"{name} has more than {MOST_YEARS} years")
        return listed

    return checked


def _path(value: Any, name: str) -> float | tuple[float, ...]:
    if isinstance(value, str) or not np.iterable(value):
        return RATE(value, name)
    if not (path := each_year(RATE)(in_year_order(value, name), name)):
        raise InputError(f"{name} needs a number for its first year")
    return path


RatePath = Annotated[float | Sequence[float], _path]


def over(years: int, path: float | Sequence[float] | Array) -> Array:
    """A row for each of so many years."""
    rows = path if isinstance(path, np.ndarray) else column(path)
    return rows[np.minimum(np.arange(years), len(rows) - 1)]


def added(one: Array, other: Array) -> Array:
    """The sum of two paths, as long as the longer."""
    years = max(len(one), len(other))
    return over(years, one) + over(years, other)


_yearly = each_year(AMOUNT)


def check_surplus_years(primary_surplus: float | Sequence[float], years: int) -> None:
    """Refuse a path whose end would be ignored."""
    if (given := np.size(primary_surplus)) > years:
        raise InputError(f"primary_surplus has {given} years; raise surplus_years from {years}")


@frozen(kw_only=True, field_transformer=checked)
class Schedule:
    """A debt's payments, in its own currency, at the end of the first year, the second, and so on.

    Attributes:
        principal: All of it, so that the sum is the debt.
        interest: Default: none.
    """

    principal: Annotated[Sequence[float], _yearly]
    interest: Annotated[Sequence[float], _yearly] = ()


def _schedule(value: Any, name: str) -> Schedule:
    with located(name):
        return value if isinstance(value, Schedule) else fields.build(Schedule, value)


@frozen(kw_only=True, field_transformer=checked)
class Sovereign:
    """A government with its central bank, measured in a foreign currency.

    The rates, growth, surplus and depreciation are each one number, or a path: a list or a Series
    with a number for each year, of which the last runs on.

    Attributes:
        reserves: In the foreign unit.
        base_money: In local currency, at the same scale.
        foreign_debt, local_debt: Each a `Schedule` in its own currency.
        exchange_rate: Local currency for one foreign unit, spot. Give this or the next.
        forward_exchange_rate: The same, one year forward. It needs `local_rate`.
        exchange_rate_volatility: Per year, as a fraction.
        other_volatility: Of the amount of money and local debt, independent of that. Default 0.
        rate: The foreign risk-free rate, continuous. Default 0.
        local_rate: The local one, which discounts local debt and surpluses. Default: the foreign.
        gdp: Yearly, in local currency. Default: not known, so there are no surpluses.
        growth: Of nominal GDP, continuous. Default 0.
        primary_surplus: As a fraction of GDP, for each of `surplus_years`. Default 0 for 10.
        seniority: "foreign", the default, pays foreign debt first. "equal" ranks both alike.
        long_term_weight: The weight in the barrier of principal due after the horizon. Default 0.5.
        floating_share: The part of the debt whose interest follows the market's. Default 1.
        name: Its name as a sector. Default "state".
        currency: The local currency's name, for the other sectors to use. Default "local".
        unit: The foreign unit, such as "US$ bn", for reports.
        sectors, holdings, guarantees: The rest of its economy. They may hold its debts, "foreign"
            and "local", as shares. It holds nothing of theirs. Default: none.
        market_spread: The foreign debt's at five years, continuous, as a fraction. The base gets
            the dispersion that gives it, and shocks then move it. Default: the model's own.
        dispersion: That of a `Sector`, in place of `market_spread`, such as one that was found
            on an earlier date. Default 0.
        depreciation: For the debt ratio: the fraction of its value that the currency loses in a
            year. Default: by interest parity.
        foreign_interest_rate, local_interest_rate: For the debt ratio: a year's interest over the
            debt at its start. Default: the schedule's first, and its floating share then follows
            the risk-free rate.
    """

    reserves: Amount
    base_money: Amount
    foreign_debt: Annotated[Schedule, _schedule]
    local_debt: Annotated[Schedule, _schedule]
    exchange_rate: Positive | None = None
    forward_exchange_rate: Positive | None = None
    exchange_rate_volatility: Volatility
    other_volatility: Volatility = 0.0
    rate: RatePath = 0.0
    local_rate: RatePath | None = None
    gdp: Positive | None = None
    growth: RatePath = 0.0
    primary_surplus: RatePath = 0.0
    surplus_years: Annotated[int, fields.whole(1, MOST_YEARS)] = SURPLUS_YEARS
    seniority: Annotated[str, fields.one_of("foreign", "equal")] = "foreign"
    long_term_weight: Fraction = 0.5
    floating_share: Fraction = 1.0
    name: Name = "state"
    currency: Name = "local"
    unit: Text = ""
    sectors: Annotated[Sequence[Sector], fields.list_of(Sector)] = ()
    holdings: Annotated[Sequence[Holding], fields.list_of(Holding)] = ()
    guarantees: Annotated[Sequence[Guarantee], fields.list_of(Guarantee)] = ()
    market_spread: Fraction | None = None
    dispersion: Volatility = 0.0
    depreciation: RatePath | None = None
    foreign_interest_rate: RatePath | None = None
    local_interest_rate: RatePath | None = None

    def __attrs_post_init__(self) -> None:
        quote = fields.exactly_one(self, "exchange_rate", "forward_exchange_rate")
        if quote == "forward_exchange_rate" and self.local_rate is None:
            raise InputError("a forward_exchange_rate needs the local_rate")
        if np.any(self.primary_surplus) and self.gdp is None:
            raise InputError("a primary_surplus needs the gdp")
        check_surplus_years(self.primary_surplus, self.surplus_years)
        for name in _FOR_THE_RATIO:
            if getattr(self, name) is not None and self.gdp is None:
                raise InputError(f"{name} is for the debt ratio, which needs the gdp")
        if self.market_spread is not None and self.dispersion:
            raise InputError("give a market_spread or a dispersion, and not both")
        if self.market_spread is not None and not sum(self.foreign_debt.principal):
            raise InputError("the market_spread is that of the foreign debt, and there is none")
        if not self.base_money + sum(self.local_debt.principal):
            raise InputError("assets are implied from base money and local debt, and both are 0")
        for link in self.holdings:
            if link.holder == self.name:
                raise InputError(
                    f"the sovereign's implied assets already count what it holds of "
                    f"{link.issuer!r}; leave that holding out"
                )
            if link.issuer == self.name and link.amount:
                raise InputError(
                    f"give what {link.holder!r} holds of {link.claim!r} as a share of its "
                    "principal: an amount is a part of the barrier, which differs by horizon"
                )


@frozen(kw_only=True, field_transformer=checked)
class Adjustment:
    """A shock or a policy. Each field is a change, and is 0 by default.

    The changes in interest, surplus and growth may be paths, whose last number runs on. So
    `[0.02, 0]` lasts one year. Debt is bought back, relieved, added to, exchanged and extended, in
    that order.

    Attributes:
        depreciation: The fraction of its value that the local currency loses.
        exchange_rate_volatility, other_volatility: Added to the sovereign's.
        reserves: Added to them, in the foreign unit. Negative for a loss.
        interest_rate: Added to the rate paid on floating debt, as a fraction per year.
        primary_surplus: Added to each year's, as a fraction of GDP.
        buyback: Foreign principal repaid at par from reserves, earliest first. Sectors that hold
            it get their share, as a safe asset called "repaid".
        foreign_extension, local_extension: Whole years by which all principal is put off.
        foreign_relief, local_relief: The fraction of the debt that is cancelled.
        shocks: Ordinary shocks to the other sectors, at the prices after these changes.
            Default: none.
        growth: Added to each year's.
        floating_share: Added to the sovereign's, before any change in `interest_rate` here.
        foreign_share: Added to the foreign debt's share of all principal. Holders exchange one
            debt for the other at today's rate, and keep their dates and their margin of interest.
        foreign_borrowing, local_borrowing: New debt, as a multiple of the old, so that 2 triples
            it. It has the old one's dates and interest, is lent from outside, and is spent.
    """

    depreciation: Annotated[float, PROPER_FRACTION] = 0.0
    exchange_rate_volatility: Annotated[float, RATE] = 0.0
    other_volatility: Annotated[float, RATE] = 0.0
    reserves: Number = 0.0
    interest_rate: RatePath = 0.0
    primary_surplus: RatePath = 0.0
    buyback: Amount = 0.0
    foreign_extension: Annotated[int, fields.whole(0, 50)] = 0
    local_extension: Annotated[int, fields.whole(0, 50)] = 0
    foreign_relief: Fraction = 0.0
    local_relief: Fraction = 0.0
    shocks: Annotated[Sequence[AnyShock], callables] = ()
    growth: RatePath = 0.0
    floating_share: Annotated[float, _SHIFT] = 0.0
    foreign_share: Annotated[float, _SHIFT] = 0.0
    foreign_borrowing: Annotated[float, _MULTIPLE] = 0.0
    local_borrowing: Annotated[float, _MULTIPLE] = 0.0
