"""The sheets that tell a workbook's reader what its tables are about."""

import textwrap
from collections.abc import Iterator, Mapping

import pandas as pd

from macrofin.display import words
from macrofin.display.blocks import Heading, Paragraph
from macrofin.report.briefing import Briefing, Case
from macrofin.report.changes import changes_in
from macrofin.report.joint import JointBriefing
from macrofin.report.summary import by_economy, cases_in, lead_of, side_by_side

COVER = "read me"  # `read_table` passes over a sheet of this name
_LINE = 120  # characters

Sheets = dict[str, pd.DataFrame]


def sheets_of(page: Briefing, tables: Sheets) -> Sheets:
    """One result's sheets. Its tables come first, since programs read them by position."""
    context = {COVER: _cover(page.title, list(_lines(page))), **_compared({"": page})}
    context = {name: sheet for name, sheet in context.items() if name not in tables}
    return tables | context


def joint_sheets(briefing: JointBriefing) -> Sheets:
    """Several results' sheets. Titles can be long, so a number stands for each."""
    lines, sheets = list[tuple[str, str]](), Sheets()
    for cases in filter(None, map(cases_in, by_economy(briefing.chapters))):
        lines += [(told.lead or "Summary", told.text) for told in lead_of(cases)]
    for number, (title, tables) in enumerate(briefing.tables_by_title().items(), start=1):
        lines += [
            ("", ""),
            (f"Part {number}", f"{title}: see the sheets that start with {number}."),
        ]
        lines += _lines(briefing.chapters[title])
        sheets |= {f"{number} {name}": table for name, table in tables.items()}
    return {COVER: _cover(briefing.title, lines), **_compared(briefing.chapters), **sheets}


def _lines(page: Briefing) -> Iterator[tuple[str, str]]:
    """Topics, each with a text."""
    if page.economy is not None:
        yield "Unit", page.economy.unit or "None was given."
        measure = "Probabilities are over this horizon, and risk-neutral unless called real-world."
        yield "Horizon", f"{words.years(page.economy.horizon)}. {measure}"
    topic = "Findings"
    for block in page.findings:
        if isinstance(block, Heading):
            topic = f"Findings: {block.text}"
        elif isinstance(block, Paragraph) and block.text not in page.cautions:
            yield topic, block.text
            topic = ""
    yield from (("Read with care", note) for note in page.cautions)
    yield from ((f"Shocks: {case.name}", case.shocks) for case in page.cases if case.shocks)


def _cover(title: str, lines: list[tuple[str, str]]) -> pd.DataFrame:
    rows = [
        (topic if at == 0 else "", part)
        for topic, text in lines
        for at, part in enumerate(textwrap.wrap(text, _LINE, break_on_hyphens=False) or [""])
    ]
    return pd.DataFrame(rows, columns=["Title", title])


def _compared(chapters: Mapping[str, Briefing]) -> Sheets:
    """The cases side by side, and each one's changes. Each economy has its own sheets."""
    studies = [cases for cases in map(cases_in, by_economy(chapters)) if cases]
    return {
        name + f" ({number})" * (len(studies) > 1): sheet
        for number, cases in enumerate(studies, start=1)
        for name, sheet in _changes(cases).items()
    }


def _changes(cases: Mapping[str, Case]) -> Sheets:
    each = {name: changes_in(case.comparison) for name, case in cases.items()}
    sheets = {"side by side": side_by_side(cases)}
    for table in next(iter(each.values())):
        if rows := {name: x[table] for name, x in each.items() if len(x[table])}:
            sheets[f"changes in {table}"] = pd.concat(rows, names=["case"])
    return sheets
