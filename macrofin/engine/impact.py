"""What a shock did: to the most endangered, to banks, and to the state."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import SPECK
from macrofin.display import numbers, words
from macrofin.engine.findings import (
    BANK,
    PUBLIC,
    called,
    capital_of,
    danger_in_words,
    guarantees_by_kind,
    introduced,
    kinds_in,
    most_endangered,
    shortfalls_in_words,
)

if TYPE_CHECKING:
    from macrofin.engine.solution import Solution

_VISIBLE = 1e-9  # of a balance sheet
_DOUBTFUL = 1.05  # what a guarantee promises, over its value
_STAGES = {
    "direct": "is direct",
    "second_round": "is passed on in a second round by the sectors first hit",
    "later_rounds": "comes in later rounds",
    "feedback": "comes from the feedback rules",
}


@frozen(eq=False, slots=False)
class Impact:
    """What a shock did to some sectors.

    Attributes:
        base, shocked: Before and after.
        names: The sectors that are asked about.
        stages: Each sector's loss of net worth by stage, or None if the sectors changed.
    """

    base: Solution
    shocked: Solution
    names: pd.Index
    stages: pd.DataFrame | None

    @cached_property
    def rows(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Those sectors' figures, before and after."""
        before, after = (x.sectors for x in (self.base, self.shocked))
        return before[before.index.isin(self.names)], after[after.index.isin(self.names)]

    @cached_property
    def losses(self) -> pd.Series:
        """The net worth that is lost by each sector that is on both sides. A gain is negative."""
        before, after = self.rows
        lost = (before["net_worth"] - after["net_worth"]).dropna()
        return lost.where(lost.abs() > _VISIBLE * before["total_assets"][lost.index], 0.0)

    @cached_property
    def is_about_banks(self) -> bool:
        return all(len(banks) for banks in self._banks)

    @cached_property
    def _banks(self) -> list[pd.DataFrame]:
        sides = zip((self.base, self.shocked), self.rows, strict=True)
        return [rows[kinds_in(x.economy)[rows.index] == BANK] for x, rows in sides]

    @cached_property
    def watched(self) -> list[pd.DataFrame]:
        """The rows of the banks, or else of the sector that loses most, before and after."""
        if self.is_about_banks:
            return self._banks
        return [rows.loc[self.losses.abs().nlargest(1).index] for rows in self.rows]

    @cached_property
    def loss(self) -> float:
        """The fall in their net worth."""
        before, after = self.watched
        lost = float(before["net_worth"].sum() - after["net_worth"].sum())
        return lost if abs(lost) > _VISIBLE * before["total_assets"].sum() else 0.0

    @cached_property
    def loss_by_stage(self) -> pd.Series:
        """That fall's parts. Empty if the sectors changed."""
        if self.stages is None:
            return pd.Series(dtype=float)
        before = self.watched[0]
        parts = self.stages.loc[before.index].sum()
        least = max(_VISIBLE * before["total_assets"].sum(), 1e-6 * abs(self.loss))
        return parts.where(parts.abs() > least, 0.0)

    @cached_property
    def guarantees(self) -> pd.DataFrame:
        """By the guarantors' kind: the value `before` and `after`, and what is now `promised`."""
        old, new = (guarantees_by_kind(x, self.names) for x in (self.base, self.shocked))
        values = {"before": old["value"], "after": new["value"], "promised": new["promised"]}
        return pd.DataFrame(values, dtype=float).fillna(0.0)

    def by_topic(self) -> dict[str, str]:
        """All of it in words, in the order in which a reader asks."""
        topics = {
            "Who is in danger": self._dangers(),
            "What banks lose" if self.is_about_banks else "The largest change": self._capital(),
            "Shortfall": shortfalls_in_words(self.shocked, self.rows[1]),
            "Guarantees": self._costs(),
            "Other sectors": [self._others()],
        }
        return {topic: words.sentences(*told) for topic, told in topics.items() if any(told)}

    def _dangers(self) -> list[str]:
        before, after = self.rows
        if after.empty:
            return []
        old, new = before["default_probability"], after["default_probability"]
        first, told = most_endangered(after)[0], [danger_in_words(self.shocked, after)]
        horizons = [x.economy.horizon for x in (self.base, self.shocked)]
        then = f" over {words.years(horizons[0])}" * (horizons[0] != horizons[1])
        if first in old and after["distance_to_distress"][first] < np.inf:
            was = words.chance(old[first]) + then
            is_same = was == words.chance(new[first])
            told[0] = told[0][:-1] + (", as before." if is_same else f", against {was} before.")
        rises = (new - old).dropna()
        if len(rises) and (name := rises.idxmax()) != first and rises[name] >= 1e-4:
            told.append(
                f"That probability rises most for {self._named(name)}, from "
                f"{words.chance(old[name])}{then} to {words.chance(new[name])}."
            )
        # A state can go on with a negative net worth, so that is no finding.
        worth, kinds = after["net_worth"][self.losses.index], kinds_in(self.shocked.economy)
        turns = (worth < 0) & (worth + self.losses >= 0) & (kinds[worth.index] != PUBLIC)
        if len(sunk := worth[turns].drop(self._alone, errors="ignore").sort_values()):
            each = words.series(f"{name} ({numbers.number(x)})" for name, x in sunk.items())
            told.append(f"Net worth turns negative for {each}.")
        return told

    @property
    def _alone(self) -> pd.Index:
        """The watched sector, if there is just one."""
        names = self.watched[1].index
        return names[: int(len(names) == 1)]

    def _capital(self) -> list[str]:
        before, after = self.watched
        if after.empty:
            return []
        subject = f"The net worth of {called(after.index, BANK)}"
        if set(before.index) != set(after.index):
            subject = f"The net worth of banks, {len(before)} before and {len(after)} after,"
        if not self.loss:
            told = f"{subject} does not change."
        else:
            start = before["net_worth"].sum()
            share = abs(self.loss) / max(start, SPECK)
            told = (
                f"{subject} {'falls' if self.loss > 0 else 'rises'} by {self._money(self.loss)}, "
                f"{f'or {numbers.percent(share)}, ' * int(share < 1)}"
                f"to {numbers.number(start - self.loss)}."
            )
        (name, old), (same_name, new) = capital_of(before), capital_of(after)
        if not self.is_about_banks or name != same_name or not np.isfinite([old, new]).all():
            return [told, self._rounds()]
        ratio = "The capital ratio" if name == "capital_ratio" else "Net worth as a share of assets"
        moved = words.movement(numbers.percent(old), numbers.percent(new))
        return [told, self._rounds(), f"{ratio} {moved}." if self.loss or old != new else ""]

    def _rounds(self) -> str:
        parts = self.loss_by_stage[self.loss_by_stage != 0]
        if parts.empty or not self.loss:
            return ""
        if len(parts) == 1:
            return f"All of that {_STAGES[parts.index[0]]}."
        sizes = {
            stage: "an offsetting " * (x * self.loss < 0) + numbers.number(abs(x))
            for stage, x in parts.to_dict().items()
        }
        told = (f"{size} {_STAGES[stage]}" for stage, size in sizes.items())
        return f"Of that {'loss' if self.loss > 0 else 'gain'}, {words.series(told, len(_STAGES))}."

    def _costs(self) -> list[str]:
        told = []
        for kind, (before, after, promised) in self.guarantees.iterrows():
            whose = {PUBLIC: "the state", BANK: "banks"}.get(str(kind), f"{kind} sectors")
            if kind == PUBLIC and self._guaranteeing_states > 1:
                whose = "the public sector"
            old, new = numbers.number(before), numbers.number(after)
            moved = words.movement(old, new).removesuffix(new) + self._money(after)
            cost = (
                f"The cost to {whose} of {'its' if kind == PUBLIC else 'their'} guarantees {moved}"
            )
            in_full = f", and would be {numbers.number(promised)} if no guarantor could default"
            told.append(f"{cost}{in_full * (promised > _DOUBTFUL * after)}.")
        return told

    @property
    def _guaranteeing_states(self) -> int:
        guarantors = self.shocked.guarantees.index.unique("guarantor")
        return int((kinds_in(self.shocked.economy)[guarantors] == PUBLIC).sum())

    def _others(self) -> str:
        """One by one, since some own others."""
        lost = self.losses.drop(self.watched[1].index, errors="ignore")
        lost = lost[lost > max(1e-3 * self.losses.abs().max(), 0)].nlargest(3)
        if lost.empty:
            return ""
        each = words.series(
            f"{self._named(name)} ({numbers.number(x)})" for name, x in lost.items()
        )
        return f"Elsewhere, net worth falls {'most ' * (len(lost) > 1)}for {each}."

    def _named(self, name: Hashable) -> str:
        return introduced(str(name), kinds_in(self.shocked.economy)[str(name)])

    def _money(self, value: float) -> str:
        return words.short_amount(abs(value), self.shocked.economy.unit)
