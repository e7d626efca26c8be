"""Risk-based debt sustainability, beside the traditional debt ratio."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.engine.indicators import named_rows
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.study import BASE
from macrofin.pricing.options import normal_cdf
from macrofin.simulation.result import REAL_WORLD, RISK_NEUTRAL
from macrofin.simulation.sampling import seed_of, stream
from macrofin.sovereign.sustainability.balance_sheet import BalanceSheet
from macrofin.sovereign.sustainability.finances import PublicFinances
from macrofin.sovereign.sustainability.inputs import Adjustment, Sovereign
from macrofin.sovereign.sustainability.macro_risk import (
    INPUTS,
    MacroRisk,
    debt_ratios,
    draw,
    surprised,
)
from macrofin.sovereign.sustainability.ratings import implied_rating
from macrofin.sovereign.sustainability.result import (
    ALL_POLICIES,
    MAIN_SCENARIOS,
    SHOCK,
    Sustainability,
)
from macrofin.sovereign.sustainability.spread_map import SpreadMap

HORIZONS = (1, 2, 3, 4, 5)
_PERCENTILES, _SPREAD_PERCENTILES = (5, 25, 50, 75, 95), (5, 50, 90, 95)
_adjustments = fields.named(Adjustment, "policy", lambda x: fields.instance_of(Adjustment)(x, "it"))


def sustainability(
    sovereign: Sovereign,
    *,
    shock: Adjustment | None = None,
    policies: Mapping[str, Adjustment] | None = None,
    threshold: float = 0.005,
    price_of_risk: float | None = None,
    spread_map: SpreadMap | None = None,
    macro_risk: MacroRisk | None = None,
    paths: int = 10_000,
    rng: int | np.random.Generator | None = None,
    description: str = "",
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

    Returns:
        A `Sustainability`, with the verdict `sustainable`, and the tables `assets`, `indicators`,
        `policies`, `debt_ratio`, `spreads` and `probability_sustainable`.

    Example:
        >>> inputs = mf.load_sustainability("emerging-market")
        >>> mf.sovereign.sustainability(**inputs, paths=100, rng=0).sustainable
        True
    """
    sheet = BalanceSheet(fields.instance_of(Sovereign)(sovereign, "sovereign"))
    threshold = fields.FRACTION(threshold, "threshold")
    paths = fields.whole(100, 2_000_000)(paths, "paths")
    premium = fields.optional(fields.NUMBER)(price_of_risk, "price_of_risk")
    for name, value, cls in [
        ("shock", shock, Adjustment),
        ("spread_map", spread_map, SpreadMap),
        ("macro_risk", macro_risk, MacroRisk),
    ]:
        fields.optional(fields.instance_of(cls))(value, name)
    scenarios = _scenarios(sheet, shock, _adjustments(policies or {}, "policies"))

    def judged(indicators: Mapping[str, Array], horizon: int) -> tuple[Array, np.ndarray]:
        chance = normal_cdf(-indicators["distance_to_distress"] - (premium or 0) * np.sqrt(horizon))
        return chance, chance <= 1 - (1 - threshold) ** horizon

    rows = {}
    for scenario, finances in scenarios.items():
        for horizon in HORIZONS:
            indicators = sheet.indicators(finances, horizon)
            chance, is_within = judged(indicators, horizon)
            indicators["default_probability"] = normal_cdf(-indicators["distance_to_distress"])
            if premium is not None:
                indicators["real_world_default_probability"] = chance
            if spread_map is not None:
                indicators["market_spread"] = spread_map(indicators[spread_map.indicator])
            verdicts = {
                "rating": implied_rating(chance.item(), horizon),
                "sustainable": is_within.item(),
            }
            rows[scenario, horizon] = {
                name: values.item() for name, values in indicators.items()
            } | verdicts
    table = _table(rows, "horizon")

    draws, spreads, chances = {}, {}, {}
    if macro_risk is not None:
        draws = draw(macro_risk, len(HORIZONS), paths, stream(seed_of(rng)))
        for scenario in [name for name in MAIN_SCENARIOS if name in scenarios]:
            drawn = surprised(sovereign, scenarios[scenario], draws)
            for horizon in HORIZONS:
                indicators = sheet.indicators(drawn, horizon)
                share = judged(indicators, horizon)[1].mean()
                chances[scenario, horizon] = {
                    "probability": share,
                    "standard_error": max(np.sqrt(share * (1 - share) / paths), 1 / paths),
                }
            spreads[scenario] = indicators["spread"]
    return Sustainability(
        sustainable=bool(table["sustainable"].iloc[0]),
        threshold=threshold,
        measure=RISK_NEUTRAL if premium is None else REAL_WORLD,
        unit=sovereign.unit,
        description=fields.text(description, "description"),
        assets=pd.DataFrame(
            [sheet.split(each) for each in scenarios.values()], pd.Index(scenarios, name="scenario")
        ),
        indicators=table,
        policies=_ranked(table.xs(HORIZONS[-1], level="horizon")),
        debt_ratio=_debt_ratio(sovereign, scenarios, draws),
        spread_draws=pd.DataFrame(spreads),
        spreads=_summary(spreads),
        probability_sustainable=_table(chances, "horizon"),
        settings={
            "sovereign": sovereign,
            "shock": shock,
            "policies": policies,
            "price_of_risk": premium,
            "macro_risk": macro_risk,
            "spread_map": spread_map,
        },
    )


def _scenarios(
    sheet: BalanceSheet, shock: Adjustment | None, policies: Mapping[str, Adjustment]
) -> dict[str, PublicFinances]:
    if taken := set(MAIN_SCENARIOS) & set(policies):
        raise InputError(f"no policy may be called {min(taken)!r}")
    first = [] if shock is None else [shock]
    changes = {BASE: [], **({SHOCK: first} if first else {})}
    changes |= {name: [*first, policy] for name, policy in policies.items()}
    changes |= {ALL_POLICIES: [*first, *policies.values()]} if policies else {}
    scenarios = {}
    for name, each in changes.items():
        with located(f"scenario {name!r}"):
            scenarios[name] = sheet.after(each)
            sheet.economy(scenarios[name], 1)
    return scenarios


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


def _ranked(at_five_years: pd.DataFrame) -> pd.DataFrame:
    """The shock is measured from the base, and the policies from what they answer."""
    table = at_five_years[["spread", "local_spread"]]
    start = SHOCK if SHOCK in table.index else BASE
    before = table.loc[[BASE if scenario in (BASE, SHOCK) else start for scenario in table.index]]
    table = table.join((table - before.set_axis(table.index)).add_suffix("_change"))
    alone = table.drop(MAIN_SCENARIOS, errors="ignore").sort_values(["spread", "local_spread"])
    order = [name for name in (BASE, SHOCK, *alone.index, ALL_POLICIES) if name in table.index]
    return table.loc[order].assign(place=pd.Series(np.arange(1.0, len(alone) + 1), alone.index))


def _debt_ratio(
    sovereign: Sovereign, scenarios: Mapping[str, PublicFinances], draws: Mapping[str, Array]
) -> pd.DataFrame:
    rows: dict[tuple[str, int], Mapping[str, object]] = {}
    for scenario, finances in scenarios.items() if sovereign.gdp else ():
        central, stabilising = debt_ratios(
            sovereign, finances, dict.fromkeys(INPUTS, np.zeros((len(HORIZONS), 1)))
        )
        columns = {
            "debt_ratio": central[:, 0],
            "stabilising_surplus": np.append(np.nan, stabilising),
        }
        if draws:
            fan = np.percentile(debt_ratios(sovereign, finances, draws)[0], _PERCENTILES, axis=1)
            columns |= {
                f"debt_ratio_p{level}": values
                for level, values in zip(_PERCENTILES, fan, strict=True)
            }
        rows |= {
            (scenario, year): row for year, row in pd.DataFrame(columns).to_dict("index").items()
        }
    return _table(rows, "year")
