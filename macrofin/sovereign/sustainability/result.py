"""What a sustainability analysis gives, and the ratings that its probabilities imply."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from scipy.special import ndtr, ndtri

from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.model.fields import FRACTION, Range
from macrofin.simulation.result import DEFAULT_COLUMN
from macrofin.sovereign.sustainability.inputs import SPREAD_YEARS
from macrofin.stress.study import BASE

# Conventions, and not fitted: the recovery in quotes of credit default swaps, and a price of risk
# that is about half of a broad equity index's.
RECOVERY, PRICE_OF_RISK = 0.4, 0.25
_YEARS = (1, 3, 5, 7)
# Cumulative default probabilities in percent. The table's 0.0 for AAA is anything under 0.05.
_PERCENT = {
    "AAA": (0.05, 0.05, 0.05, 0.05),
    "AA": (0.1, 0.3, 0.6, 0.8),
    "A": (0.3, 0.9, 1.4, 1.8),
    "BBB": (0.5, 1.5, 2.7, 3.6),
    "BB": (1.4, 5.6, 9.0, 16.7),
    "B": (7.0, 16.0, 22.0, 32.0),
    "CCC/CC": (19.0, 39.0, 53.3, 60.5),
}
SHOCK, ALL_POLICIES = "shock", "all policies"
INVESTMENT_GRADE = ("AAA", "AA", "A", "BBB")
IN_THE_VERDICT = ("assets_are_implied", "rating_against_verdict")  # the codes of notes told there
MAIN_SCENARIOS = [BASE, SHOCK, ALL_POLICIES]  # the rest are single policies


def implied_rating(default_probability: float, horizon: float = 1.0) -> str:
    """The best rating whose historical default rate is at least this probability.

    Args:
        default_probability: Over the horizon, as a fraction. The table's are real-world ones.
        horizon: From 1 to 7 years, interpolated between the table's. Default 1.

    Returns:
        "AAA", "AA", "A", "BBB", "BB", "B", "CCC/CC" or "below CCC/CC".

    Example:
        >>> mf.sovereign.implied_rating(0.02, horizon=5)
        'BBB'
    """
    percent = 100 * FRACTION(default_probability, "default_probability")
    horizon = Range(_YEARS[0], _YEARS[-1], "from 1 to 7 years")(horizon, "horizon")
    fits = (
        name for name, row in _PERCENT.items() if percent <= np.interp(horizon, _YEARS, row) + 1e-12
    )
    return next(fits, "below CCC/CC")


def rating_of_spread(spread: float, recovery: float = RECOVERY) -> str:
    """The rating of the real-world default probability that lies behind a five-year spread."""
    risk_neutral = -np.expm1(-spread * SPREAD_YEARS / (1 - recovery))
    real_world = ndtr(ndtri(risk_neutral) - PRICE_OF_RISK * np.sqrt(SPREAD_YEARS))
    return implied_rating(real_world, SPREAD_YEARS)


@frozen(eq=False, repr=False)
class Sustainability(Result):
    """A sovereign's risk at one to five years: as it stands, after the shock, and with policies.

    Attributes:
        sustainable: Whether, as it stands, the one-year probability is within the threshold.
        threshold: That threshold. Over t years it is 1 - (1 - threshold)^t.
        measure: Which probability is judged: "risk-neutral" or "real-world".
        unit, description: For reports.
        assets: By scenario, the one-year `assets` and their `volatility`. They are `reserves`,
            `primary_surpluses` and `other`, less `guarantees_written`.
        indicators: By scenario and horizon, for the foreign debt, with the `local_spread` too.
            Its `rating` is that of one horizon's probability, and swings widely between them.
        policies: Five-year spreads and their changes. Policies come after the shock, by their
            `place` in lowering the spread. With macro risk it also has the one-year
            `probability_sustainable`, and each policy's `place_by_probability`.
        debt_ratio: By scenario and year, debt over GDP and the surplus that would stabilise it,
            with percentiles if there is macro risk. Empty without GDP.
        spread_draws: Each draw's five-year spread, in the base, the shock and all policies.
            Empty without macro risk.
        spreads: By scenario, the mean and some percentiles of those.
        probability_sustainable: By scenario and horizon, over the same draws.
        settings: The sovereign, the shock and the other inputs.
        ratings: By scenario, the five-year `spread` and the `rating` that suits it. The spread is
            that of a spread map, if one with a horizon was given.
        dispersion: The sovereign's, as given or as its `market_spread` implies.
        notes: What to beware of.
        recovery: That behind the `ratings`, as a fraction.
    """

    sustainable: bool
    threshold: float
    measure: str
    unit: str
    description: str
    assets: pd.DataFrame
    indicators: pd.DataFrame
    policies: pd.DataFrame
    debt_ratio: pd.DataFrame
    spread_draws: pd.DataFrame
    spreads: pd.DataFrame
    probability_sustainable: pd.DataFrame
    settings: Mapping[str, Any]
    ratings: pd.DataFrame
    dispersion: float
    notes: tuple[Note, ...]
    recovery: float = RECOVERY

    def tables(self) -> dict[str, pd.DataFrame]:
        names = (
            "assets",
            "indicators",
            "policies",
            "debt_ratio",
            "spreads",
            "probability_sustainable",
            "ratings",
        )
        tables = {name: getattr(self, name) for name in names}
        return {name: table for name, table in tables.items() if not table.empty}

    def _rating(self) -> str:
        def standing(scenario: str) -> str:
            row = self.ratings.loc[scenario]
            return f"{numbers.basis_points(row['spread'])} ({row['rating']})"

        text = f"The foreign debt's five-year spread is {standing(BASE)}."
        text += self._after(standing)
        return text + (
            " A rating here suits its spread: at a recovery of "
            f"{100 * self.recovery:g}% and a price of risk of {PRICE_OF_RISK:g}, the spread gives "
            "a real-world default probability, which is read against historical default rates."
        )

    def _verdict(self) -> str:
        def standing(scenario: str) -> str:
            row = self.indicators.loc[scenario, 1]
            verdict = "sustainable" if row["sustainable"] else "not sustainable"
            return f"{verdict}, at {numbers.percent(row[DEFAULT_COLUMN[self.measure]])}"

        text = (
            f"By its one-year {self.measure} default probability, against a threshold of "
            f"{numbers.percent(self.threshold)}, the foreign debt is {standing(BASE)}."
        )
        text += self._after(standing)
        if len(ranked := self.policies["place"].dropna()):
            text += f" The lowest five-year spread comes from: {ranked.idxmin()}."
        if len(ranked) and "place_by_probability" in self.policies:
            best = self.policies.index[self.policies["place_by_probability"] == 1]
            if len(best) < len(ranked):
                text += f" The best chance of being sustainable comes from: {', '.join(best)}."
        return text + (f" Amounts are in {self.unit}." if self.unit else "")

    def _after(self, standing: Callable[[str], str]) -> str:
        leads = {SHOCK: "After the shock", ALL_POLICIES: "With all policies"}
        told = (name for name in leads if name in self.policies.index)
        return "".join(f" {leads[name]} it is {standing(name)}." for name in told)

    def _blocks(self) -> list[Block]:
        tables = self.tables()

        def of_main(table: pd.DataFrame) -> pd.DataFrame:
            return table[table.index.get_level_values("scenario").isin(MAIN_SCENARIOS)]

        caveats = " ".join(note for note in self.notes if note.code in IN_THE_VERDICT)
        opening = (self._rating(), self._verdict(), caveats, self.description)
        blocks: list[Block] = [Paragraph(text) for text in opening if text]
        blocks += noted([note for note in self.notes if note.code not in IN_THE_VERDICT])
        blocks += grid("Assets at one year", of_main(self.assets))
        blocks += grid(
            "The foreign debt by horizon, with the local debt's spread",
            of_main(self.indicators).drop(columns=["assets", "rating", "sustainable"]),
        )
        if len(self.policies) > 1:
            shown = self.policies.loc[:, :"place"].join(self.ratings["rating"])
            blocks += grid("Shock and policies, at five years", shown, {"place": numbers.count})
        if "spreads" in tables:
            chances = self.probability_sustainable["probability"].unstack(sort=False)
            chances = chances.add_prefix("year ").loc[self.policies.index]
            formats = dict.fromkeys(chances, numbers.percent) | {"place": numbers.count}
            if self.policies["place"].any():
                chances["place"] = self.policies["place_by_probability"]
            blocks += grid(f"Five-year spread over {len(self.spread_draws):,} draws", self.spreads)
            blocks += grid("Probability of being sustainable", chances, formats)
        if "debt_ratio" in tables:
            years = self.debt_ratio.index.get_level_values("year")
            ends = self.debt_ratio[years.isin([0, 1, 5, years.max()])]
            blocks += grid(
                "Debt over GDP", of_main(ends), dict.fromkeys(ends.columns, numbers.percent)
            )
        return blocks
