"""What a reader of a sustainability analysis should beware of."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.display import numbers
from macrofin.display.notes import (
    REMARK,
    WARNING,
    Note,
)
from macrofin.errors import listing
from macrofin.model.economy import notes_on
from macrofin.results.solution import solve
from macrofin.sovereign.sustainability.balance_sheet import BalanceSheet, is_held
from macrofin.sovereign.sustainability.finances import LOCAL, PublicFinances, risk_free
from macrofin.sovereign.sustainability.inputs import (
    SPREAD_YEARS,
    SURPLUS_YEARS,
    Adjustment,
    Sovereign,
)
from macrofin.sovereign.sustainability.macro_risk import MacroRisk
from macrofin.sovereign.sustainability.result import (
    ALL_POLICIES,
    INVESTMENT_GRADE,
    MAIN_SCENARIOS,
    SHOCK,
)
from macrofin.sovereign.sustainability.spread_map import SpreadMap
from macrofin.stress.study import BASE

_HOW_TO_ASK = (
    "To see what such a figure does, give its change as a shock, such as local_borrowing = 0.5, "
    "reserves = -10 or growth = [-0.05, 0]."
)
_IMPLIED = Note(
    "The base takes no account of the level of reserves, growth or the primary surplus. Its "
    "assets are implied from base money and local debt, so more local debt reads as more assets, "
    f"and flatters it. {_HOW_TO_ASK}",
    "assets_are_implied",
)
_ANCHORED = Note(
    "The base has the market's spread, whatever its reserves, growth, primary surplus and debt. "
    f"Its assets are implied, and more local debt reads as more assets. {_HOW_TO_ASK}",
    _IMPLIED.code,
)
_SUSPECT_LEVELS = {"primary_surplus": 0.2, "rate": 0.2, "growth": 0.5, "local_rate": 0.5}
_SUSPECT_CHANGES = dict.fromkeys(["primary_surplus", "interest_rate", "growth"], 0.2)
_WIDE_MARGIN = 0.03  # of a coupon over the risk-free rate, past which a missing local rate matters


def on_units(sovereign: Sovereign, adjustments: Mapping[str, Adjustment]) -> Iterator[Note]:
    """On figures that are likelier to be percentages than the fractions that were asked for."""
    for whose, source, suspect in [
        ("the sovereign", sovereign, _SUSPECT_LEVELS),
        *((repr(name), each, _SUSPECT_CHANGES) for name, each in adjustments.items()),
    ]:
        for name, least in suspect.items():
            largest = max(np.ravel(getattr(source, name) or 0), key=abs)
            if abs(largest) >= least:
                yield (
                    Note(
                        f"The {name} of {whose} reaches {numbers.percent(largest)}. If "
                        f"{largest:g} is a percentage, divide it by 100.",
                        "maybe_percentage",
                        WARNING,
                    )
                )


def on_the_base(sheet: BalanceSheet, spread_map: SpreadMap | None) -> Iterator[Note]:
    """On the calibration, and on what ties it to the market."""
    sovereign, dispersion = sheet.sovereign, sheet.base.dispersion.item()
    yield _ANCHORED if sovereign.market_spread is not None and dispersion else _IMPLIED
    yield from sheet.anchor_notes
    if dispersion:
        yield (
            Note(
                f"A dispersion of {numbers.number(dispersion, 3)} sets the level of the spreads. "
                "It does not shrink with the horizon, so it overstates risk at one year, and the "
                "verdict is severe.",
                "dispersion_sets_spreads",
            )
        )
    elif spread_map is None and sovereign.market_spread is None:
        yield (
            Note(
                "The spreads are not tied to the market's, and are often far lower, which "
                "flatters the rating; give the sovereign its market_spread.",
                "spreads_not_anchored",
                WARNING,
            )
        )
    if spread_map is not None and spread_map.horizon is None:
        yield (
            Note(
                "The spread_map is applied at every horizon, and is right only at that of the "
                "indicator that it was fitted to; give it that horizon.",
                "spread_map_horizon",
            )
        )
    margin = (sheet.base.debts[LOCAL].coupon - risk_free(sovereign, LOCAL)[0]).item()
    if sovereign.local_rate is None and margin > _WIDE_MARGIN:
        yield (
            Note(
                "Local debt pays far more than the foreign rate that discounts it, which "
                "overstates its value; give the local_rate.",
                "no_local_rate",
                WARNING,
            )
        )
    if is_held(sovereign):
        debts = solve(sheet.economy(sheet.base, 1)).debts.loc[sovereign.name]
        prices = (debts["value"] / debts["default_free"]).dropna()
        told = " and ".join(f"{name} debt at {numbers.percent(x)}" for name, x in prices.items())
        yield (
            Note(
                "Holders own every payment, while the implied assets were fitted to the one-year "
                f"barrier alone. So at one year they hold {told or 'nothing'} of its safe value.",
                "holders_own_all_payments",
            )
        )


def on_ratings(ratings: pd.DataFrame, indicators: pd.DataFrame) -> Iterator[Note]:
    """On an investment grade that is not sustainable, and on B or worse that is."""
    is_risk_neutral = "real_world_default_probability" not in indicators
    told = set()
    for scenario in ratings.index.intersection(MAIN_SCENARIOS):
        rating, is_sustainable = ratings["rating"][scenario], indicators["sustainable"][scenario, 1]
        is_odd = (
            rating not in (*INVESTMENT_GRADE, "BB")
            if is_sustainable
            else rating in INVESTMENT_GRADE
        )
        if not is_odd or is_sustainable in told:
            continue
        told.add(is_sustainable)
        if is_sustainable:
            why = (
                f"A rating of {rating} stands beside a sustainable verdict because the rating "
                "looks five years ahead, and the verdict only one."
            )
        else:
            why = (
                f"A rating of {rating} stands beside an unsustainable verdict because the rating "
                "reads a real-world probability over five years, while the verdict holds the first "
                "year alone against the threshold"
            )
            why += (
                ", and by the risk-neutral probability, which is higher; give a price_of_risk to "
                "judge the real-world one."
                if is_risk_neutral
                else "."
            )
        yield Note(why, "rating_against_verdict")


def on_unused(
    sovereign: Sovereign, macro_risk: MacroRisk | None, for_draws: Mapping[str, bool]
) -> Iterator[Note]:
    """On arguments that were given, and have no effect."""
    risk = macro_risk or MacroRisk()
    lacking = {
        "there is no macro_risk to draw": for_draws if macro_risk is None else {},
        "the sovereign has no gdp": {
            "growth": np.any(sovereign.growth),
            "surplus_years": sovereign.surplus_years != SURPLUS_YEARS,
            "the macro risk's growth": risk.growth,
            "the macro risk's primary_surplus": risk.primary_surplus,
        }
        if sovereign.gdp is None
        else {},
        "the floating_share is 0": {
            "the macro risk's interest_rate": risk.interest_rate and not sovereign.floating_share
        },
        "there are no reserves": {
            "the macro risk's reserves": risk.reserves and not sovereign.reserves
        },
    }
    for reason, given in lacking.items():
        if names := [name for name, is_given in given.items() if is_given]:
            yield Note(
                f"As {reason}, the base makes no use of: {', '.join(names)}.",
                "argument_without_effect",
            )


def on_scenarios(
    sheet: BalanceSheet,
    scenarios: Mapping[str, PublicFinances],
    indicators: pd.DataFrame,
    assets: pd.DataFrame,
) -> Iterator[Note]:
    """On shocks and policies whose effect is not the one that a reader expects."""
    for finances in scenarios.values():
        yield from notes_on(sheet.economy(finances, 1))

    def is_as(name: str, start: str) -> bool:
        one, other = (indicators.loc[x, "assets":"local_spread"] for x in (name, start))
        return np.allclose(one, other, rtol=1e-12, atol=0)

    start = SHOCK if SHOCK in scenarios else BASE
    singles = [name for name in scenarios if name not in (BASE, ALL_POLICIES)]
    if idle := [name for name in singles if is_as(name, BASE if name == SHOCK else start)]:
        yield (
            Note(
                f"No spread changes under {listing(idle)}. An interest_rate needs floating debt, a "
                "floating_share needs a later change in rates, growth needs a surplus or a "
                "deficit, and other sectors reach the sovereign only through its guarantees.",
                "adjustment_without_effect",
            )
        )
    owed = (x.debts[LOCAL].principal.sum() for x in scenarios.values())
    if sheet.sovereign.seniority != "equal" and max(owed) > sheet.base.debts[
        LOCAL
    ].principal.sum() * (1 + 1e-9):
        yield Note(
            "Local debt ranks behind foreign debt, so more of it shows in the local_spread, and "
            'hardly in the rating; to rank them alike, give seniority = "equal".',
            "local_debt_is_junior",
            REMARK,
        )
    if SHOCK not in scenarios or not (left := scenarios[SHOCK].price / sheet.base.price) < 1:
        return
    before, after = assets["guarantees_written"][[BASE, SHOCK]]
    if after < before:
        in_local = (
            x / y.price.item() for x, y in [(before, sheet.base), (after, scenarios[SHOCK])]
        )
        yield (
            Note(
                f"Guarantees fall in the shock as measured in the foreign unit, against which the "
                f"currency loses {numbers.percent(1 - left.item())}. In local currency they go "
                f"from {' to '.join(map(numbers.number, in_local))}.",
                "guarantees_in_foreign_unit",
                REMARK,
            )
        )
    unmoved = evolve(scenarios[SHOCK], price=sheet.base.price)
    if helped := [
        str(horizon)
        for horizon in (1, SPREAD_YEARS)
        if sheet.indicators(unmoved, horizon)["spread"]
        > indicators["spread"][SHOCK, horizon] + 1e-7
    ]:
        yield (
            Note(
                f"The depreciation by itself lowers the spread at year {' and '.join(helped)}: it "
                "shrinks what is owed or at risk in local currency, and the model takes the assets "
                "that are left to be safe. Add the rise in exchange_rate_volatility that comes "
                "with it.",
                "depreciation_lowers_spread",
                WARNING,
            )
        )
