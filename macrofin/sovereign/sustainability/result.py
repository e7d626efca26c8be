"""What a sustainability analysis gives."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from attrs import frozen

from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result
from macrofin.model.study import BASE
from macrofin.simulation.result import DEFAULT_COLUMN

SHOCK, ALL_POLICIES = "shock", "all policies"
MAIN_SCENARIOS = [BASE, SHOCK, ALL_POLICIES]  # the rest are single policies


@frozen(eq=False, repr=False)
class Sustainability(Result):
    """A sovereign's risk at one to five years: as it stands, after the shock, and with policies.

    Attributes:
        sustainable: Whether, as it stands, the one-year probability is within the threshold.
        threshold: That threshold. Over t years it is 1 - (1 - threshold)^t.
        measure: Which probability is judged and rated: "risk-neutral" or "real-world".
        unit, description: For reports.
        assets: By scenario, the one-year `assets` and their `volatility`. They are `reserves`,
            `primary_surpluses` and `other`, less `guarantees_written`.
        indicators: By scenario and horizon, for the foreign debt, with the `local_spread` too.
        policies: Five-year spreads and their changes. Policies come after the shock, by `place`.
        debt_ratio: By scenario and year, debt over GDP and the surplus that would stabilise it,
            with percentiles if there is macro risk. Empty without GDP.
        spread_draws: Each draw's five-year spread, by scenario. Empty without macro risk.
        spreads: By scenario, the mean and some percentiles of those.
        probability_sustainable: By scenario and horizon, over the same draws.
        settings: The sovereign, the shock and the other inputs.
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

    def tables(self) -> dict[str, pd.DataFrame]:
        names = (
            "assets",
            "indicators",
            "policies",
            "debt_ratio",
            "spreads",
            "probability_sustainable",
        )
        tables = {name: getattr(self, name) for name in names}
        return {name: table for name, table in tables.items() if not table.empty}

    def _verdict(self) -> str:
        judged = DEFAULT_COLUMN[self.measure]
        first = self.indicators.xs(1, level="horizon")

        def standing(scenario: str) -> str:
            row = first.loc[scenario]
            verdict = "sustainable" if row["sustainable"] else "not sustainable"
            return f"{verdict}, at {numbers.percent(row[judged])} ({row['rating']})"

        text = (
            f"By its one-year {self.measure} default probability, against a threshold of "
            f"{numbers.percent(self.threshold)}, the foreign debt is {standing(BASE)}."
        )
        if SHOCK in first.index:
            text += f" After the shock it is {standing(SHOCK)}."
        ranked = self.policies["place"].dropna()
        if len(ranked):
            text += f" With all policies it is {standing(ALL_POLICIES)}."
            text += f" The lowest five-year spread comes from: {ranked.idxmin()}."
        return text + (f" Amounts are in {self.unit}." if self.unit else "")

    def _blocks(self) -> list[Block]:
        tables = self.tables()

        def of_main(table: pd.DataFrame) -> pd.DataFrame:
            return table[table.index.get_level_values("scenario").isin(MAIN_SCENARIOS)]

        changes = {"place": numbers.count}
        blocks: list[Block] = [
            Paragraph(text) for text in (self._verdict(), self.description) if text
        ]
        blocks += grid("Assets at one year", of_main(self.assets))
        blocks += grid(
            "The foreign debt by horizon, with the local debt's spread",
            of_main(self.indicators).drop(columns=["assets", "sustainable"]),
        )
        blocks += grid(
            "Shock and policies, at five years",
            self.policies if len(self.policies) > 1 else self.policies[:0],
            changes,
        )
        if "spreads" in tables:
            chances = (
                self.probability_sustainable["probability"].unstack(sort=False).add_prefix("Year ")
            )
            blocks += grid(f"Five-year spread over {len(self.spread_draws):,} draws", self.spreads)
            blocks += grid("Probability of being sustainable", chances, numbers.percent)
        if "debt_ratio" in tables:
            ends = self.debt_ratio[self.debt_ratio.index.get_level_values("year").isin([0, 1, 5])]
            blocks += grid(
                "Debt over GDP", of_main(ends), dict.fromkeys(ends.columns, numbers.percent)
            )
        return blocks
