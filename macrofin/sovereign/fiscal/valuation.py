"""The default put of a fiscal, a monetary or a rogue sovereign (DiBartolomeo and Belev, 2013)."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, ratio
from macrofin.display.blocks import Block
from macrofin.display.frames import grid
from macrofin.display.notes import (
    WARNING,
    Note,
    recorded,
)
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.broadcasting import (
    Numbers,
    as_floats,
    as_table,
    broadcast_complete,
    broadcast_with_gaps,
    refuse_rows,
)
from macrofin.model.declarations import checked
from macrofin.model.fields import AMOUNT, HORIZON, POSITIVE, RATE, VOLATILITY, Number
from macrofin.pricing import options
from macrofin.sovereign.regression import log_regression


@frozen(kw_only=True, field_transformer=checked)
class Hyperinflation:
    """Prices after t years are exp(intercept + slope t) times today's, and never less.

    Attributes:
        intercept, slope: Default -4.5 and 1.94: DiBartolomeo and Belev's fit to Zimbabwe.
        r_squared: How well it fitted, in logs.
    """

    intercept: Number = -4.5
    slope: Number = 1.94
    r_squared: Number | None = None

    @classmethod
    def fit(cls, years: Numbers, prices: Numbers) -> "Hyperinflation":
        """Fit it to prices, as multiples of their level at year 0.

        Returns:
            The fitted `Hyperinflation`, with its `r_squared`.

        Example:
            >>> round(mf.sovereign.Hyperinflation.fit([1, 2, 3], np.exp([2, 4, 6])).slope, 6)
            2.0
        """
        index, given = broadcast_with_gaps(years=years, prices=prices)
        refuse_rows(POSITIVE, given["prices"], "prices", index)
        line = log_regression(given["years"], given["prices"])
        return cls(intercept=line.intercept, slope=line.slope, r_squared=line.r_squared)

    def loss(self, years: Numbers) -> float | Array:
        """The fraction of money's value that is gone after so many years.

        Returns:
            A number from 0 to 1, or an array of them.

        Example:
            >>> print(mf.sovereign.Hyperinflation(intercept=0, slope=np.log(2)).loss(2).round(6))
            0.75
        """
        return -np.expm1(-np.maximum(self.intercept + self.slope * as_floats(years, "years"), 0))


def too_slow(curve: Hyperinflation, years: Numbers) -> list[Note]:
    """A note, if prices have not begun to rise after so many years."""
    return [
        Note(
            "The hyperinflation costs nothing within the horizon, as its curve has not yet risen "
            "above today's prices, so a rogue is no worse than one that only prints; give a "
            "hyperinflation with an intercept of 0 for one that starts now.",
            "hyperinflation_too_slow",
            WARNING,
        )
    ] * (not np.all(curve.loss(years)))


@frozen(eq=False, repr=False)
class SovereignValue(Result):
    """Numbers, or arrays shaped as the arguments were. Rates and probabilities are fractions.

    Attributes:
        put: What creditors expect to lose, as a present value.
        delta: Its slope in the assets, which is negative.
        spread, yield_to_maturity: Continuous, per year.
        annual_yield: The same yield compounded yearly, as the paper gives it.
        default_probability: That assets end below the debt, risk-neutral, before bank support.
        salvage_default_probability: The one that explains the put, if default pays -delta x assets.
        credit_volatility: Of the debt's value per year, from that of the assets.
        notes: What to beware of.
    """

    put: Numbers
    delta: Numbers
    spread: Numbers
    yield_to_maturity: Numbers
    annual_yield: Numbers
    default_probability: Numbers
    salvage_default_probability: Numbers
    credit_volatility: Numbers
    notes: tuple[Note, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        table = as_table({name: getattr(self, name) for name in FIGURES})
        return {"sovereigns": recorded(table, notes=self.notes)}

    def _blocks(self) -> list[Block]:
        return [*noted(self.notes), *grid("", self.tables()["sovereigns"])]


FIGURES = tuple(name for name in attrs.fields_dict(SovereignValue) if name != "notes")


def value_sovereign(
    *,
    assets: Numbers,
    volatility: Numbers,
    barrier: Numbers,
    rate: Numbers = 0.0,
    horizon: Numbers = 1.0,
    regime: Literal["fiscal", "monetary", "rogue"] = "fiscal",
    bank_support: Numbers = 0.0,
    money_supply: Numbers | None = None,
    hyperinflation: Hyperinflation | None = None,
) -> SovereignValue:
    """Value a sovereign's debt from its net fiscal asset. Each number may be an array.

    Args:
        assets, volatility: The net fiscal asset, and its volatility per year as a fraction.
        barrier: The debt due at the horizon.
        rate: Risk-free, continuous, per year. Default 0.
        horizon: Years. Default 1.
        regime: "fiscal", the default, defaults on a shortfall. "monetary" prints it, so creditors
            lose only their share of broad money. "rogue" also hyperinflates.
        bank_support: The expected cost of saving banks, such as SRISK, which is added to the put
            before any printing. Default 0.
        money_supply: Broad money, which the last two regimes need. It does not choose the regime.
        hyperinflation: For a rogue. Default: the paper's curve.

    Returns:
        A `SovereignValue`, with the `put`, `delta`, `spread`, `yield_to_maturity`, `annual_yield`,
        `default_probability`, `salvage_default_probability` and `credit_volatility`. Each is a
        number, an array or a Series, as the arguments were.

    Example:
        >>> italy = mf.value_sovereign(
        ...     assets=3610, volatility=0.33, barrier=1921, rate=0.02, horizon=8, bank_support=100
        ... )
        >>> round(italy.put, 2)
        334.92
    """
    fields.one_of("fiscal", "monetary", "rogue")(regime, "regime")
    if hyperinflation is not None and regime != "rogue":
        raise InputError(f"hyperinflation is for the rogue regime, and this one is {regime}")
    if regime != "fiscal" and money_supply is None:
        raise InputError(f"a {regime} sovereign needs its money_supply")
    x = broadcast_complete(
        assets=(AMOUNT, assets),
        volatility=(VOLATILITY, volatility),
        barrier=(AMOUNT, barrier),
        rate=(RATE, rate),
        horizon=(HORIZON, horizon),
        bank_support=(AMOUNT, bank_support),
        money_supply=(POSITIVE, 1 if money_supply is None else money_supply),
    )
    safe = x["barrier"] * np.exp(-x["rate"] * x["horizon"])
    option = x["assets"], safe, x["volatility"] * np.sqrt(x["horizon"])
    borne = 1.0 if regime == "fiscal" else x["barrier"] / x["money_supply"]  # equation 9
    put = borne * (options.put(*option) + x["bank_support"])
    notes = []
    if regime == "fiscal" and money_supply is not None:
        notes.append(
            Note(
                "A fiscal sovereign does not print, so money_supply has no effect; give the "
                "regime.",
                "argument_without_effect",
            )
        )
    if np.any(borne > 1):
        notes.append(
            Note(
                "The money_supply is less than the debt, so printing costs creditors more than "
                "default would; check that it is broad money, in the same unit.",
                "money_supply_too_small",
                WARNING,
            )
        )
    if regime == "rogue":
        curve = fields.instance_of(Hyperinflation)(
            hyperinflation or Hyperinflation(), "hyperinflation"
        )
        put = put + safe * curve.loss(x["horizon"])
        notes += too_slow(curve, x["horizon"])
    d2 = options.distance_to_distress(*option)
    delta = np.where(put > safe, 0.0, -borne * options.normal_cdf(-d2 - option[2])) + 0.0
    put = np.minimum(put, safe)
    lost = ratio(put, safe)
    spread = options.credit_spread(lost, 1 - lost, x["horizon"]) + 0.0
    exposure = -delta * x["assets"]
    with np.errstate(over="ignore"):
        annual = np.expm1(x["rate"] + spread)
    values = (
        put,
        delta,
        spread,
        x["rate"] + spread,
        annual,
        options.normal_cdf(-d2),
        np.minimum(ratio(put, np.maximum(safe - exposure, 0), put > 0), 1),
        ratio(exposure * x["volatility"], safe - put) + 0.0,
    )
    return SovereignValue(
        **dict(zip(FIGURES, map(x.result, values), strict=True)), notes=tuple(notes)
    )
