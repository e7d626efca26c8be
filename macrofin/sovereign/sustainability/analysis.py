"""Risk-based debt sustainability, beside the traditional debt ratio."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, column, ratio
from macrofin.display.notes import (
    Note,
    gathered,
    recorded,
)
from macrofin.display.progress import working
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.pricing.options import normal_cdf
from macrofin.results.tables import named_rows
from macrofin.simulation.result import REAL_WORLD, RISK_NEUTRAL
from macrofin.simulation.sampling import seed_of, stream
from macrofin.sovereign.sustainability.balance_sheet import BalanceSheet
from macrofin.sovereign.sustainability.finances import (
    DEBTS,
    PublicFinances,
    rate_gap,
    risk_free,
    together,
)
from macrofin.sovereign.sustainability.inputs import (
    PATH_FIELDS,
    SPREAD_YEARS,
    Adjustment,
    Sovereign,
    over,
)
from macrofin.sovereign.sustainability.macro_risk import MacroRisk, draw, surprised
from macrofin.sovereign.sustainability.notes import (
    on_ratings,
    on_scenarios,
    on_the_base,
    on_units,
    on_unused,
)
from macrofin.sovereign.sustainability.result import (
    ALL_POLICIES,
    MAIN_SCENARIOS,
    RECOVERY,
    SHOCK,
    Sustainability,
    implied_rating,
    rating_of_spread,
)
from macrofin.sovereign.sustainability.spread_map import SpreadMap
from macrofin.stress.study import BASE

HORIZONS = range(1, SPREAD_YEARS + 1)
PATHS = 10_000
_SPREAD_PERCENTILES = (5, 50, 90, 95)
_BY_HORIZON = Note(
    "In the table of indicators, each rating reads one horizon's default probability alone, and "
    "swings widely between horizons. The debt's own rating is in the table of ratings.",
    "rating_by_horizon",
)
_adjustments = fields.named(Adjustment, "policy", lambda x: fields.instance_of(Adjustment)(x, "it"))
_PERCENTILES = (5, 25, 50, 75, 95)


@working("Judging the debt")
def sustainability(
    sovereign: Sovereign,
    *,
    shock: Adjustment | None = None,
    policies: Mapping[str, Adjustment] | None = None,
    threshold: float = 0.005,
    price_of_risk: float | None = None,
    spread_map: SpreadMap | None = None,
    macro_risk: MacroRisk | None = None,
    paths: int = PATHS,
    rng: int | np.random.Generator | None = None,
    description: str = "",
    policies_first: bool = False,
    recovery: float = RECOVERY,
) -> Sustainability:
    """Judge a sovereign's debt, shock it, and rank policies.

    Args:
        sovereign: Its accounts and debt schedules.
        shock: What the policies must answer. Default: none.
        policies: By name. Each is tried alone, and then all together. Default: none.
        threshold: The highest sustainable default probability in a year. Default 0.005.
        price_of_risk: If given, the real-world probability is judged. Default: the risk-neutral.
        spread_map: If given, adds the `market_spread` that goes with each row.
        macro_risk: If given, its surprises are drawn. Default: no draws.
        paths, rng: How many draws, 10,000 by default, and their seed or generator.
        description: A sentence for reports.
        policies_first: Whether the policies are in place before the shock. Default no.
        recovery: The fraction that creditors get in a default, which turns a spread into a rating.
            Default 0.4. For many emerging sovereigns 0.25 is usual.

    Returns:
        A `Sustainability`, with the verdict `sustainable`, and the tables `assets`, `indicators`,
        `policies`, `debt_ratio`, `spreads`, `probability_sustainable` and `ratings`. Read its
        `notes`.

    Example:
        >>> inputs = mf.load_sustainability("emerging-market")
        >>> mf.sovereign.sustainability(**inputs, paths=100, rng=0).sustainable
        True
    """
    sheet = BalanceSheet(fields.instance_of(Sovereign)(sovereign, "sovereign"))
    threshold = fields.FRACTION(threshold, "threshold")
    recovery = fields.PROPER_FRACTION(recovery, "recovery")
    paths = fields.whole(100, 2_000_000)(paths, "paths")
    premium = fields.optional(fields.NUMBER)(price_of_risk, "price_of_risk")
    for name, value, cls in [
        ("shock", shock, Adjustment),
        ("spread_map", spread_map, SpreadMap),
        ("macro_risk", macro_risk, MacroRisk),
    ]:
        fields.optional(fields.instance_of(cls))(value, name)
    if spread_map is not None and sovereign.market_spread is not None:
        raise InputError("a market_spread and a spread_map both set the level; give one")
    chosen = _adjustments(policies or {}, "policies")
    scenarios = _scenarios(sheet, shock, chosen, fields.flag(policies_first, "policies_first"))
    judge, years = _Judge(sheet, threshold, premium), years_projected(sovereign, scenarios)
    table = _table(
        {
            (name, horizon): judge.row(finances, horizon, spread_map)
            for name, finances in scenarios.items()
            for horizon in HORIZONS
        },
        "horizon",
    )
    draws = {} if macro_risk is None else draw(macro_risk, years, paths, stream(seed_of(rng)))
    chances, spreads = judge.under_risk(scenarios, draws)
    assets = pd.DataFrame(
        map(sheet.split, scenarios.values()), pd.Index(scenarios, name="scenario")
    )
    ratios = {
        (name, year): row
        for name, finances in (scenarios.items() if sovereign.gdp else ())
        for year, row in debt_ratio_table(sovereign, finances, years, draws)
        .to_dict("index")
        .items()
    }
    ratings = _ratings(table, spread_map, recovery)
    notes = [
        *on_units(sovereign, chosen if shock is None else {SHOCK: shock, **chosen}),
        *on_the_base(sheet, spread_map),
        *on_ratings(ratings, table),
        *on_scenarios(sheet, scenarios, table, assets),
        *on_unused(sovereign, macro_risk, {"paths": paths != PATHS, "rng": rng is not None}),
    ]
    return Sustainability(
        sustainable=bool(table["sustainable"].iloc[0]),
        threshold=threshold,
        measure=RISK_NEUTRAL if premium is None else REAL_WORLD,
        unit=sovereign.unit,
        description=fields.text(description, "description"),
        assets=assets,
        indicators=recorded(table, notes=(_BY_HORIZON,)),
        policies=_ranked(table, chances),
        debt_ratio=_table(ratios, "year"),
        spread_draws=pd.DataFrame(spreads),
        spreads=_summary(spreads),
        probability_sustainable=chances,
        settings={
            "sovereign": sovereign,
            "shock": shock,
            "policies": policies,
            "price_of_risk": premium,
            "macro_risk": macro_risk,
            "spread_map": spread_map,
            "policies_first": policies_first or None,
        },
        ratings=ratings,
        dispersion=sheet.base.dispersion.item(),
        notes=gathered(notes),
        recovery=recovery,
    )


def _scenarios(
    sheet: BalanceSheet,
    shock: Adjustment | None,
    policies: Mapping[str, Adjustment],
    policies_first: bool,
) -> dict[str, PublicFinances]:
    if taken := set(MAIN_SCENARIOS) & set(policies):
        raise InputError(f"no policy may be called {min(taken)!r}")
    if policies_first and (shock is None or not policies):
        raise InputError("policies_first needs both a shock and policies")
    shocks = [] if shock is None else [shock]
    scenarios = {BASE: sheet.base}
    for name in [*[SHOCK] * len(shocks), *policies, *[ALL_POLICIES] * bool(policies)]:
        with located(f"scenario {name!r}"):
            answer = [policies[name]] if name in policies else []
            answer = [together(policies)] if name == ALL_POLICIES else answer
            scenarios[name] = sheet.after(answer + shocks if policies_first else shocks + answer)
            sheet.economy(scenarios[name], 1)
    return scenarios


@frozen
class _Judge:
    """Holds a default probability against the threshold."""

    sheet: BalanceSheet
    threshold: float
    premium: float | None

    def _judged(
        self, finances: PublicFinances, horizon: int
    ) -> tuple[dict[str, Array], Array, Mask]:
        indicators = self.sheet.indicators(finances, horizon)
        shift = (self.premium or 0) * indicators.pop("distance_per_premium")
        chance = normal_cdf(-indicators["distance_to_distress"] - shift)
        return indicators, chance, chance <= 1 - (1 - self.threshold) ** horizon

    def row(
        self, finances: PublicFinances, horizon: int, spread_map: SpreadMap | None
    ) -> dict[str, object]:
        indicators, chance, is_within = self._judged(finances, horizon)
        indicators["default_probability"] = normal_cdf(-indicators["distance_to_distress"])
        if self.premium is not None:
            indicators["real_world_default_probability"] = chance
        if spread_map is not None:
            mapped = spread_map(indicators[spread_map.indicator])
            applies = spread_map.horizon in (None, horizon)
            indicators["market_spread"] = np.where(applies, mapped, np.nan)
        return {name: values.item() for name, values in indicators.items()} | {
            "rating": implied_rating(chance.item(), horizon),
            "sustainable": is_within.item(),
        }

    def under_risk(
        self, scenarios: Mapping[str, PublicFinances], draws: Mapping[str, Array]
    ) -> tuple[pd.DataFrame, dict[str, Array]]:
        """The share of draws that is sustainable, and the main scenarios' five-year spreads."""
        chances, spreads = {}, {}
        for name, finances in scenarios.items() if draws else ():
            for horizon in HORIZONS:
                indicators, _, is_within = self._judged(surprised(finances, draws), horizon)
                share, paths = is_within.mean(), len(is_within)
                chances[name, horizon] = {
                    "probability": share,
                    "standard_error": max(np.sqrt(share * (1 - share) / paths), 1 / paths),
                }
            if name in MAIN_SCENARIOS:
                spreads[name] = indicators["spread"]
        return _table(chances, "horizon"), spreads


def _table(rows: Mapping[tuple[str, int], Mapping[str, object]], inner: str) -> pd.DataFrame:
    keys = pd.DataFrame(list(rows), columns=["scenario", inner])
    return pd.DataFrame(list(rows.values()), named_rows(dict(keys.items())))


def _summary(spreads: Mapping[str, Array]) -> pd.DataFrame:
    rows = {
        scenario: [drawn.mean(), *np.percentile(drawn, _SPREAD_PERCENTILES, method="lower")]
        for scenario, drawn in spreads.items()
    }
    columns = ["spread_mean", *(f"spread_p{level}" for level in _SPREAD_PERCENTILES)]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="scenario"), columns)


def _ratings(
    indicators: pd.DataFrame, spread_map: SpreadMap | None, recovery: float
) -> pd.DataFrame:
    spreads = indicators["spread"].xs(SPREAD_YEARS, level="horizon")
    if spread_map is not None and spread_map.horizon is not None:
        spreads = indicators["market_spread"].xs(spread_map.horizon, level="horizon")
    return pd.DataFrame(
        {"spread": spreads, "rating": [rating_of_spread(x, recovery) for x in spreads]}
    )


def _ranked(indicators: pd.DataFrame, chances: pd.DataFrame) -> pd.DataFrame:
    """The shock is measured from the base, and the policies from what they answer."""
    table = indicators.xs(SPREAD_YEARS, level="horizon")[["spread", "local_spread"]]
    start = SHOCK if SHOCK in table.index else BASE
    before = table.loc[[BASE if scenario in (BASE, SHOCK) else start for scenario in table.index]]
    table = table.join((table - before.set_axis(table.index)).add_suffix("_change"))
    alone = table.drop(MAIN_SCENARIOS, errors="ignore").sort_values(["spread", "local_spread"])
    table["place"] = pd.Series(np.arange(1.0, len(alone) + 1), alone.index)
    if not chances.empty:
        by_horizon = chances["probability"].unstack(sort=False)
        table["probability_sustainable"] = by_horizon[1]
        # Later horizons break a tie at one year.
        rows = [tuple(by_horizon.loc[name]) for name in alone.index]
        places = [1.0 + sum(other > row for other in rows) for row in rows]
        table["place_by_probability"] = pd.Series(places, alone.index, dtype=float)
    return table.loc[[x for x in (BASE, SHOCK, *alone.index, ALL_POLICIES) if x in table.index]]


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
