"""A briefing's first page: the worst case, all cases side by side, and what to beware of."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    is_among,
    weightiest_first,
)
from macrofin.model.economy import Economy, columns_in
from macrofin.report.briefing import Briefing, Case, opening_of
from macrofin.results.findings import (
    PUBLIC,
    Impact,
    capital_of,
    event_of,
    kinds_in,
    most_endangered,
)
from macrofin.results.indicators import (
    CAPITAL_RATIO,
    DEFAULT,
    INSOLVENCY,
    LEVERAGE_RATIO,
    danger_measure,
)
from macrofin.results.solution import Comparison, has_feedback, impact_of
from macrofin.stress.study import BASE

_LONGEST_DESCRIPTIONS = 500  # characters
_HEADERS = {
    "net_worth_lost": "Net worth lost",
    "second_round": "of which second round",
    "later_rounds": "and later rounds",
    "leverage_ratio": "Net worth / assets",
    "shortfall": "Capital shortfall",
    "cost_to_government": "Cost of the state's guarantees",
}
_FIGURES = {
    "sectors": [
        "net_worth",
        CAPITAL_RATIO,
        LEVERAGE_RATIO,
        "shortfall",
        DEFAULT,
        "total_assets",
        "equity",
        INSOLVENCY,
    ],
    "debts": ["value", "spread"],
    "guarantees": ["value", "promised"],
}


def terms_of(economy: Economy | None) -> list[Block]:
    """The unit, the horizon and the measure."""
    if economy is None:
        return []
    told = words.sentences(
        economy.unit and f"Amounts are present values in {economy.unit}.",
        f"The horizon is {words.years(economy.horizon)}. Probabilities are risk-neutral unless "
        "called real-world: assets are taken to earn only the safe rate, so these are not "
        "forecasts.",
        "For a sector of many firms, banks or households, the default probability is the share of "
        "their debt that defaults." * bool(columns_in(economy).dispersion.any()),
    )
    return [Paragraph(told)]


def summary_of(chapters: Mapping[str, Briefing]) -> list[Block]:
    """The first page. Results about different economies are summed up apart."""
    blocks: list[Block] = []
    studies = by_economy(chapters)
    for study in studies:
        told = terms_of(next(filter(None, (x.economy for x in study.values())), None))
        described = ""
        if cases := cases_in(study):
            told += [*lead_of(cases), *_compared(cases)]
            described = cases[worst_of(cases)[0]].description
        for title, chapter in study.items():
            told += _gist(title if len(chapters) > 1 else "", chapter, described)
        blocks += [Heading(words.series(study)), *told] if told and len(studies) > 1 else told
    origin: dict[Note, str] = {}
    for title, chapter in chapters.items():
        origin |= {note: title for note in chapter.notes if not is_among(note, origin)}
    notes, last = [], ""
    for note in weightiest_first(origin):
        notes.append(
            Paragraph(note, lead=origin[note] * (origin[note] != last and len(chapters) > 1))
        )
        last = origin[note]
    return [*blocks, Heading("Read with care"), *notes] if notes else blocks


def by_economy(chapters: Mapping[str, Briefing]) -> list[dict[str, Briefing]]:
    """The chapters that share a unit, a horizon and sectors. Plain tables go with any one such."""
    studies: dict[object, dict[str, Briefing]] = {}
    for title, chapter in chapters.items():
        x = chapter.economy
        key = x and (x.unit, x.horizon, frozenset(columns_in(x).layout.names))
        studies.setdefault(key, {})[title] = chapter
    return [dict(chapters)] if len(studies.keys() - {None}) <= 1 else list(studies.values())


def _gist(title: str, chapter: Briefing, described: str) -> list[Block]:
    """A chapter in a few lines, less a path's description if the page has led with that."""
    opening = [x.text for x in opening_of(chapter.findings) if x.text not in chapter.notes]
    told = words.sentences(*opening) if chapter.gist is None else chapter.gist
    told = told.removeprefix(f"{described} ")
    return [Paragraph(told, lead=title)] if told else []


def cases_in(chapters: Mapping[str, Briefing]) -> dict[str, Case]:
    """Every case by its name, after its chapter's title where that alone would not tell."""
    uses = Counter(case.name for chapter in chapters.values() for case in chapter.cases)
    cases = {}
    for title, chapter in chapters.items():
        for case in chapter.cases:
            is_clear = case.name and not case.is_period and uses[case.name] == 1
            is_clear = is_clear and case.name not in chapters.keys() - {title}
            parts = [case.name] if is_clear else filter(None, [title, case.name])
            cases[", ".join(parts) or "shocked"] = case
    return cases


def worst_of(cases: Mapping[str, Case]) -> tuple[str, bool]:
    """The case in which banks lose most, and true. If they lose in none, the most dangerous."""
    impacts = {name: impact_of(case.comparison) for name, case in cases.items()}
    lost = {name: x.loss for name, x in impacts.items() if x.is_about_banks and x.loss > 0}
    if lost:
        return max(lost, key=lost.__getitem__), True
    return max(impacts, key=lambda name: _danger(impacts[name].rows[1])), False


def _danger(rows: pd.DataFrame) -> tuple[float, float]:
    """The highest probability of insolvency. Where that is 0 or 1, the least distance decides."""
    return round(rows[INSOLVENCY].max(), 12), -round(rows["distance_to_distress"].min(), 9)


def lead_of(cases: Mapping[str, Case]) -> list[Paragraph]:
    """The worst case, and any other that is worse for the shortfall or for the state."""
    name, is_for_banks = worst_of(cases)
    impact = impact_of(cases[name].comparison)
    before, after = map(_danger, impact.rows)
    event = event_of(danger_measure(*impact.rows)).lower()
    told = f"Of the {len(cases)} cases, "
    if len(cases) == 1 and cases[name].is_period:
        told = f"One path was run, and is shown in {cases[name].name}, its worst period."
    elif len(cases) == 1:
        told = f"One case was run: “{name}”."
    elif is_for_banks:
        told += f"banks lose most in “{name}”."
    elif after > before:
        told += f"a sector comes nearest to {event} in “{name}”."
    else:
        told += f"none raises the highest {event} probability. One of them is “{name}”."
    topics = impact.by_topic()
    rows = pd.DataFrame({x: _row(impact_of(case.comparison), True) for x, case in cases.items()})
    for topic, figure in {"Shortfall": "shortfall", "Guarantees": "cost_to_government"}.items():
        sizes = rows.loc[figure].astype(float).fillna(0)
        if numbers.number(sizes.max()) != numbers.number(sizes[name]):
            most = words.short_amount(sizes.max(), impact.base.economy.unit)
            what = _HEADERS[figure].lower()
            other = f"Another case is worse: in “{sizes.idxmax()}”, the {what} is {most}."
            topics[topic] = words.sentences(topics.get(topic), other)
    is_one_of_many = len(cases) > 1
    opening = Paragraph(
        words.sentences(told, cases[name].description, "In that case:" * is_one_of_many)
    )
    return [opening, *(Paragraph(text, lead=topic) for topic, text in topics.items())]


def side_by_side(cases: Mapping[str, Case]) -> pd.DataFrame:
    """A row for each case, after one for the base that it starts from."""
    rows: list[tuple[str, dict[str, object]]] = []
    start = None
    for name, case in cases.items():
        impact = impact_of(case.comparison)
        if start is None or not start.equals(impact.base.sectors):
            unshocked = evolve(impact, shocked=impact.base, stages=None)
            rows.append((BASE if start is None else f"{BASE} of {name}", _row(unshocked, False)))
            start = impact.base.sectors
        rows.append((name, _row(impact, True)))
    table = pd.DataFrame([row for _, row in rows], pd.Index([x for x, _ in rows], name="case"))
    if table["horizon"].nunique() == 1:
        del table["horizon"]
    return table.dropna(axis=1, how="all")


def _row(impact: Impact, is_shocked: bool) -> dict[str, object]:
    everyone, watched = impact.rows[1], impact.watched[1]
    stages, row = impact.loss_by_stage, dict[str, object]()
    row["most_endangered"] = name = next(iter(most_endangered(everyone)), None)
    row[DEFAULT] = everyone[DEFAULT].get(name, np.nan)
    row["horizon"] = impact.shocked.economy.horizon
    is_one = is_shocked and not impact.is_about_banks and impact.loss
    row["moves_most"] = watched.index[0] if is_one else None
    row["net_worth_lost"] = impact.loss if is_shocked else np.nan
    row["second_round"] = stages.get("second_round", np.nan)
    row["later_rounds"] = stages.get("later_rounds", np.nan) + stages.get("feedback", 0)
    row |= dict.fromkeys([CAPITAL_RATIO, LEVERAGE_RATIO, "shortfall"], np.nan)
    if impact.is_about_banks:
        row.update([capital_of(watched)])
        row["shortfall"] = watched["shortfall"].sum() if "shortfall" in watched else np.nan
    row["cost_to_government"] = impact.guarantees["after"].get(PUBLIC, np.nan)
    row[INSOLVENCY] = everyone[INSOLVENCY].get(name, np.nan)
    return row


def _compared(cases: Mapping[str, Case]) -> Sequence[Block]:
    table = side_by_side(cases)
    impact = impact_of(next(iter(cases.values())).comparison)
    over = "" if "horizon" in table else f", {words.years(impact.base.economy.horizon)}"
    measure = danger_measure(table)
    if measure in table:  # it is shown in the place of the default probability
        table = table.assign(**{DEFAULT: table[measure]}).drop(columns=INSOLVENCY)
    headers = _HEADERS | {
        DEFAULT: f"Its {event_of(measure).lower()} probability (risk-neutral{over})",
        "horizon": "Horizon, years",
    }
    if impact.is_about_banks:
        headers["net_worth_lost"] = "Banks' net worth lost"
        headers["leverage_ratio"] = "Banks' net worth / assets"
    formats: dict[str, numbers.Format] = {
        DEFAULT: words.chance,
        "horizon": "{:g}".format,
    }
    with_rules = any(has_feedback(case.comparison) for case in cases.values())
    key = words.sentences(
        "The base is the economy before any shock.",
        "A path is shown in its worst period." * any(case.is_period for case in cases.values()),
        "Net worth is assets at today's prices less all that is owed.",
        "A sector is insolvent if that ends below 0, whether or not it defaults."
        * (measure == INSOLVENCY),
        "A negative loss is a gain." * bool((table.filter(regex="lost|round") < 0).any(axis=None)),
        "The second round is what the sectors first hit pass on, as through their loans."
        * ("second_round" in table),
        "Later rounds include the feedback rules, such as runs and fire sales." * with_rules,
        "A guarantee's cost is what it is expected to pay." * ("cost_to_government" in table),
        "No capital hurdle is set, so no shortfall is given."
        * (impact.is_about_banks and "shortfall" not in table),
    )
    shown = grid("The cases side by side", table, formats, len(table), headers)
    return [*shown, Paragraph(key), *_described(cases)]


def _described(cases: Mapping[str, Case]) -> list[Paragraph]:
    """What the cases are that the page has not led with, if that is short enough to fit."""
    worst, _ = worst_of(cases)
    others = {name: x.description for name, x in cases.items() if x.description and name != worst}
    told = words.sentences(*(f"“{name}”: {each}" for name, each in others.items()))
    return [Paragraph(told, lead="The other cases")] * (0 < len(told) <= _LONGEST_DESCRIPTIONS)


def changes_in(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """The three tables' main figures. Sectors come most endangered first, with their kinds."""
    tables = {}
    for name, figures in _FIGURES.items():
        before, after = (getattr(x, name) for x in (comparison.base, comparison.solution))
        rows = most_endangered(after) if name == "sectors" else after.index
        rows = rows.append(before.index.difference(rows, sort=False))
        shown = [figure for figure in figures if figure in before or figure in after]
        before, after = (side.reindex(index=rows, columns=shown) for side in (before, after))
        columns: dict[str, pd.Series] = {}
        for figure in shown:
            old, new = before[figure], after[figure]
            change = new.where(new != old, 0) - old.where(new != old, 0)  # both may be infinite
            columns |= {f"base_{figure}": old, f"shocked_{figure}": new, f"{figure}_change": change}
        tables[name] = pd.DataFrame(columns, rows)
    kinds = kinds_in(comparison.solution.economy).combine_first(kinds_in(comparison.base.economy))
    tables["sectors"].insert(0, "kind", kinds)
    return tables
