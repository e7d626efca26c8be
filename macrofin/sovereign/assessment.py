"""What a sustainability analysis gives."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from attrs import frozen

from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result

BASELINE, SHOCK, ALL_POLICIES = "baseline", "shock", "all policies"


@frozen(eq=False, repr=False)
class Sustainability(Result):
    """A sovereign's risk at one to five years: as it stands, after the shock, and with policies.

    Attributes:
        sustainable: Whether, as it stands, the one-year probability is within the threshold.
        threshold: That threshold. Over t years it is 1 - (1 - threshold)^t.
        measure: Which probability is judged and rated: "risk-neutral" or "real-world".
        unit, description: For reports.
        assets: By case, the one-year assets, their volatility, and what they are made of.
        indicators: By case and horizon, for the foreign debt and the local premium.
        policies: Five-year spreads and their changes. Policies come after the shock, best first.
        debt_ratio: By case and year, debt over GDP and the surplus that would stabilise it, with
            percentiles if there is macro risk. Empty without GDP.
        spreads: Each draw's five-year spread, by case. Empty without macro risk.
        chances: By case and horizon, the probability over those draws of being sustainable.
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
    spreads: pd.DataFrame
    chances: pd.DataFrame
    settings: Mapping[str, Any]

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("assets", "indicators", "policies", "debt_ratio", "chances")
        tables = {name: getattr(self, name) for name in names}
        if not self.spreads.empty:
            levels = self.spreads.quantile([0.05, 0.5, 0.9, 0.95], interpolation="lower").T
            levels.columns = [f"spread_{name}" for name in ("p5", "p50", "p90", "p95")]
            levels.insert(0, "mean_spread", self.spreads.mean())
            tables["spreads"] = levels.rename_axis("case")
        return {name: table for name, table in tables.items() if not table.empty}

    def _verdict(self) -> str:
        judged = (
            "real_world_default_probability"
            if self.measure == "real-world"
            else "default_probability"
        )
        first = self.indicators.xs(1, level="horizon")

        def standing(case: str) -> str:
            row = first.loc[case]
            verdict = "sustainable" if row["sustainable"] else "not sustainable"
            return f"{verdict}, at {numbers.percent(row[judged])} ({row['rating']})"

        text = (
            f"By its one-year {self.measure} default probability, against a threshold of "
            f"{numbers.percent(self.threshold)}, the foreign debt is {standing(BASELINE)}."
        )
        if SHOCK in first.index:
            text += f" After the shock it is {standing(SHOCK)}."
        ranked = self.policies["rank"].dropna()
        if len(ranked):
            text += f" With all policies it is {standing(ALL_POLICIES)}."
            text += f" The lowest five-year spread comes from: {ranked.idxmin()}."
        return text + (f" Amounts are in {self.unit}." if self.unit else "")

    def _blocks(self) -> list[Block]:
        tables, main = self.tables(), [BASELINE, SHOCK, ALL_POLICIES]

        def of_main(table: pd.DataFrame) -> pd.DataFrame:
            return table[table.index.get_level_values("case").isin(main)]

        changes = {"rank": numbers.count}
        blocks: list[Block] = [
            Paragraph(text) for text in (self._verdict(), self.description) if text
        ]
        blocks += grid("Assets at one year", of_main(self.assets))
        blocks += grid(
            "Risk by horizon", of_main(self.indicators).drop(columns=["assets", "sustainable"])
        )
        blocks += grid(
            "Shock and policies, at five years",
            self.policies if len(self.policies) > 1 else self.policies[:0],
            changes,
        )
        if "spreads" in tables:
            chances = self.chances["probability"].unstack(sort=False).add_prefix("Year ")
            blocks += grid(f"Five-year spread over {len(self.spreads):,} draws", tables["spreads"])
            blocks += grid("Probability of being sustainable", chances, numbers.percent)
        if "debt_ratio" in tables:
            ends = self.debt_ratio[self.debt_ratio.index.get_level_values("year").isin([0, 1, 5])]
            blocks += grid(
                "Debt over GDP", of_main(ends), dict.fromkeys(ends.columns, numbers.percent)
            )
        return blocks
