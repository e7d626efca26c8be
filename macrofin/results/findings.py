"""A solved economy in words: who is in danger, who lacks capital, and what a shock did.

No figure here is a sum over sectors of unlike kinds.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import SPECK
from macrofin.display import numbers, words
from macrofin.display.notes import Note
from macrofin.engine.valuation import Valuation
from macrofin.errors import listing
from macrofin.model.economy import Economy, columns_in
from macrofin.model.layout import Layout
from macrofin.results.indicators import (
    CAPITAL_RATIO,
    DEFAULT,
    INSOLVENCY,
    LEVERAGE_RATIO,
    capital_ratio,
    danger_measure,
    indicator,
    leverage_ratio,
)
from macrofin.results.tables import Valued

BANK, PENSION, PUBLIC = "bank", "pension", "public"
_HURDLES = {"capital_hurdle": "risk-weighted assets", "leverage_hurdle": "total assets"}
_VISIBLE = 1e-9  # of a balance sheet
_DOUBTFUL = 1.05  # what a guarantee promises, over its value
_WIDE_GAP = 0.25  # between two probabilities
_STAGES = {
    "direct": "is direct",
    "second_round": "is passed on in a second round by the sectors first hit",
    "later_rounds": "comes in later rounds",
    "feedback": "comes from the feedback rules",
}


# What a reader asks first of a solved economy: who is in danger, and who lacks capital.
#
# No figure here is a sum over sectors of unlike kinds.


def kinds_in(economy: Economy) -> pd.Series:
    """Each sector's kind."""
    layout = columns_in(economy).layout
    return pd.Series(layout.kinds, layout.index, object)


def called(names: Sequence[str] | pd.Index, kind: str) -> str:
    """One sector's name, or such as "the 51 banks"."""
    plural = "banks" if kind == BANK else f"{kind} sectors"
    return names[0] if len(names) == 1 else f"the {len(names):,} {plural}"


def introduced(name: str, kind: str) -> str:
    """A sector's name, with what it is if it is a state that goes by a country's code."""
    is_code = kind == PUBLIC and len(name) == 2 and name.isupper()
    if not is_code:
        return name
    from babel import Locale  # slow to import

    country = Locale("en").territories.get(name)
    return f"the state of {country}" if country else f"the state {name}"


def most_endangered(sectors: pd.DataFrame) -> pd.Index:
    """The sectors, likeliest to be insolvent first. Ties go by distance, and then by capital."""
    keys = sectors["leverage_ratio"], sectors["distance_to_distress"], -sectors[INSOLVENCY]
    return sectors.index[np.lexsort(keys)]


def event_of(measure: str) -> str:
    """What a probability is of, from its name, as a sentence would start."""
    return measure.removesuffix("_probability").capitalize()


def hidden_insolvency(at: Valuation, layout: Layout) -> list[Note]:
    """A note on the sectors that are probably insolvent, and yet probably do not default."""
    # A state can go on with a negative net worth, so that is no finding.
    is_insolvent = (at.assets < at.claims) & (layout.kinds != PUBLIC)[:, None]
    if not at.inputs.defers or not is_insolvent.any():
        return []
    gap = indicator(at, "sectors", INSOLVENCY) - indicator(at, "sectors", DEFAULT)
    is_hidden = (is_insolvent & (gap > _WIDE_GAP)).any(axis=1)
    if not is_hidden.any():
        return []
    told = (
        f"The default probability of {listing(layout.index[is_hidden])} hides a negative net "
        "worth, as part of the long-term debt is outside the barrier; read insolvency_probability."
    )
    return [Note(told, "insolvent_without_default")]


def probability_terms(horizon: float | None, measure: str = "risk-neutral") -> str:
    """What stands beside a column of probabilities."""
    return f"{measure}, over {'the horizon' if horizon is None else words.years(horizon)}"


def capital_of(rows: pd.DataFrame) -> tuple[str, float]:
    """The name and the value of these sectors' joint capital ratio, or else leverage ratio."""
    if CAPITAL_RATIO in rows and rows[CAPITAL_RATIO].notna().all():
        worth, weighted = rows[["net_worth", "risk_weighted_assets"]].sum().to_numpy()[:, None]
        return CAPITAL_RATIO, capital_ratio(worth, weighted).item()
    worth, assets = rows[["net_worth", "total_assets"]].sum().to_numpy()[:, None]
    return LEVERAGE_RATIO, leverage_ratio(assets, assets - worth).item()


def guarantees_by_kind(solution: Valued, among: pd.Index) -> pd.DataFrame:
    """The `value` and the `promised` value of the guarantees that these sectors write, by kind.

    What one public sector promises another costs the state nothing, and is left out.
    """
    kinds, values = kinds_in(solution.economy), solution.guarantees[["value", "promised"]]
    guarantors, debtors = (values.index.get_level_values(x) for x in ("guarantor", "debtor"))
    writer, backed = kinds[guarantors].to_numpy(), kinds[debtors].to_numpy()
    counts = guarantors.isin(among) & ((writer != PUBLIC) | (backed != PUBLIC))
    return values[counts].groupby(writer[counts]).sum()


def verdict(solution: Valued) -> str:
    """Who is most at risk, and who lacks capital."""
    return words.sentences(
        danger_in_words(solution, solution.sectors, danger_measure(solution.sectors)),
        default_beside(solution.sectors),
        *shortfalls_in_words(solution, solution.sectors),
        funding_in_words(solution, solution.sectors),
    )


def danger_in_words(solution: Valued, rows: pd.DataFrame, measure: str) -> str:
    """Which of these sectors has the highest probability of default, or of insolvency."""
    name = most_endangered(rows)[0]
    if not _is_in_danger(rows, name):
        return "No sector can default." if len(rows) == len(solution.sectors) else ""
    kinds = kinds_in(solution.economy)
    return (
        f"{event_of(measure)} is likeliest for {introduced(name, kinds[name])}, with a "
        f"risk-neutral probability of {words.chance(rows[measure][name])} over "
        f"{words.years(solution.economy.horizon)}."
    )


def default_beside(rows: pd.DataFrame) -> str:
    """The most endangered sector's probability of default, if it is not that of insolvency."""
    row = rows.loc[most_endangered(rows)[0]]
    if words.chance(row[DEFAULT]) == words.chance(row[INSOLVENCY]):
        return ""
    return (
        "Insolvency means that assets end below all debts, due or not; its probability of "
        f"default is {words.chance(row[DEFAULT])}."
    )


def _is_in_danger(rows: pd.DataFrame, name: str) -> bool:
    return bool(rows["distance_to_distress"][name] < np.inf or rows[INSOLVENCY][name] > 0)


def funding_ratios(solution: Valued, rows: pd.DataFrame) -> pd.Series:
    """Assets over all that is owed, for the pension sectors among these that have debts."""
    debtors = solution.debts.index[solution.debts["default_free"] > 0].get_level_values("sector")
    schemes = rows[(kinds_in(solution.economy)[rows.index] == PENSION) & rows.index.isin(debtors)]
    return schemes["total_assets"] / (schemes["total_assets"] - schemes["net_worth"])


def funding_in_words(solution: Valued, rows: pd.DataFrame, base: Valued | None = None) -> str:
    """The lowest funding ratio among these sectors, with its change from a base, and its risk."""
    if PENSION not in columns_in(solution.economy).layout.kinds:
        return ""
    if (ratios := funding_ratios(solution, rows).dropna()).empty:
        return ""
    name, now = str(ratios.idxmin()), numbers.percent(ratios.min())
    before = {} if base is None else funding_ratios(base, base.sectors)
    stands = words.movement(numbers.percent(before[name]), now) if name in before else f"is {now}"
    return (
        f"The funding ratio of {name}{', which is the lowest,' * (len(ratios) > 1)} {stands}, "
        f"with a volatility of {numbers.percent(rows['volatility'][name])} a year."
    )


def shortfalls_in_words(solution: Valued, rows: pd.DataFrame) -> list[str]:
    """A sentence for each kind of sector that has a hurdle."""
    columns, told = columns_in(solution.economy), []
    hurdles = pd.DataFrame({x: columns.numbers[x][:, 0] for x in _HURDLES}, columns.layout.index)
    hurdles = hurdles.loc[rows.index].dropna(how="all")
    for kind, its in hurdles.groupby(kinds_in(solution.economy)):
        levels = its.dropna(axis=1, how="all").drop_duplicates()
        shares = [f"{100 * levels[x].iloc[0]:g}% of {_HURDLES[x]}" for x in levels]
        hurdle = f"a hurdle of {words.series(shares)}" if len(levels) == 1 else "their own hurdles"
        lacking, whose = rows["shortfall"][its.index], called(its.index, str(kind))
        below, lack = (lacking > 0).sum(), words.short_amount(lacking.sum(), solution.economy.unit)
        if not below:
            told.append(f"Against {hurdle}, there is no capital shortfall for {whose}.")
        elif len(its) == 1:
            told.append(f"Against {hurdle}, the capital shortfall of {whose} is {lack}.")
        else:
            who = (
                f"{lacking.idxmax()} alone has"
                if below == 1
                else f"{below:,} of {whose}, led by {lacking.idxmax()}, have"
            )
            told.append(f"Against {hurdle}, {who} a capital shortfall of {lack}.")
    return told


@frozen(eq=False, slots=False)
class Impact:
    """What a shock did to some sectors.

    Attributes:
        base, shocked: Before and after.
        names: The sectors that are asked about.
        stages: Each sector's loss of net worth by stage, or None if the sectors changed.
    """

    base: Valued
    shocked: Valued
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
            "Pensions": [funding_in_words(self.shocked, self.rows[1], self.base)],
            "Guarantees": self._costs(),
            "Other sectors": [self._others()],
        }
        return {topic: words.sentences(*told) for topic, told in topics.items() if any(told)}

    def _dangers(self) -> list[str]:
        before, after = self.rows
        if after.empty:
            return []
        measure = danger_measure(before, after)
        old, new = before[measure], after[measure]
        first, told = most_endangered(after)[0], [danger_in_words(self.shocked, after, measure)]
        horizons = [x.economy.horizon for x in (self.base, self.shocked)]
        then = f" over {words.years(horizons[0])}" * (horizons[0] != horizons[1])
        if first in old and _is_in_danger(after, first):
            was = words.chance(old[first]) + then
            is_same = was == words.chance(new[first])
            told[0] = told[0][:-1] + (", as before." if is_same else f", against {was} before.")
        told.append(default_beside(after))
        # A state with long bonds can lead by insolvency alone, and would hide the weakest bank.
        if told[-1] and len(banks := self._banks[1]) > 1 and first not in banks.index:
            weakest = most_endangered(banks)[0]
            told.append(
                f"Among banks, insolvency is likeliest for {weakest}, at "
                f"{words.chance(new[weakest])}."
            )
        rises = (new - old).dropna()
        if len(rises) and (name := rises.idxmax()) != first and rises[name] >= 1e-4:
            subject = "That probability" if measure == DEFAULT else "The probability of insolvency"
            told.append(
                f"{subject} rises most for {self._named(name)}, from "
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
        ratio = "The capital ratio" if name == CAPITAL_RATIO else "Net worth as a share of assets"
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
