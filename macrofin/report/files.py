"""Writing a result in the form that its file's extension names."""

import math
import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from macrofin.display import numbers, words
from macrofin.display.blocks import Heading, Paragraph
from macrofin.display.frames import format_of
from macrofin.display.notes import (
    announcing,
    weightiest_first,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, data_of
from macrofin.errors import InputError
from macrofin.io.disk import PathLike, as_path, write_bytes, writing
from macrofin.io.studies.sheets import holds_a_study
from macrofin.io.tables.write_cells import labelled, to_json
from macrofin.io.tables.write_spreadsheets import csv_bytes, workbook_bytes
from macrofin.model.economy import Economy
from macrofin.report.briefing import Briefing, Case
from macrofin.report.joint import JointBriefing, chapter_of, reportable
from macrofin.report.summary import by_economy, cases_in, changes_in, lead_of, side_by_side
from macrofin.results.solution import Solution

COVER = "read me"  # `read_table` passes over a sheet of this name
_LINE = 120  # characters
Sheets = dict[str, pd.DataFrame]
SUFFIXES = (".html", ".xlsx", ".csv", ".json")
Reportable: TypeAlias = Result | pd.DataFrame | pd.Series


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
        elif isinstance(block, Paragraph) and block.text not in page.notes:
            yield topic, block.text
            topic = ""
    yield from (("Read with care", note) for note in weightiest_first(page.notes))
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


@announcing
@working("Writing")
def write_report(
    result: Reportable | Mapping[str, Reportable],
    path: PathLike,
    *,
    made_from: Economy | Solution | None = None,
) -> None:
    """Write any result or table, or several as one briefing.

    If that fails, an earlier file stays whole. One that holds a study is first copied to a backup,
    as by `save`.

    Args:
        result: Such as a solution, a comparison, a run or a simulation. A table from `calibrate`,
            `exposures`, `sweep` or `rank_sectors` gets the page that its command gives. A mapping
            from titles to results gives a summary, and a chapter for each.
        path: Ends in .html for a page, .xlsx for a sheet of findings and one for each table,
            .json, or .csv, where several tables share one header, after a column that names
            the table.
        made_from: For a page, the solution that `exposures` was given, or the economy that
            `sweep` or `rank_sectors` was. It adds the unit, horizon, assumptions and diagnostics,
            and to exposures the loop gain and the Greeks. In a mapping it goes with each table.
            Default: none.

    Returns:
        Nothing.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> mf.write_report(mf.exposures(solution), "exposures.html", made_from=solution)
    """
    target = report_path(path)
    suffix = target.suffix.lower()
    found = JointBriefing(result, made_from) if isinstance(result, Mapping) else reportable(result)
    parts = found.results.values() if isinstance(found, JointBriefing) else [found]
    if made_from is not None and (suffix != ".html" or all(isinstance(x, Result) for x in parts)):
        raise InputError("made_from is only for the .html page of a table; leave it out")
    if suffix == ".html":
        content = _page(found, made_from).encode("utf-8", "backslashreplace")
    elif suffix == ".xlsx":
        sheets, first = _sheets(found)
        content = workbook_bytes(sheets, _number_format, first)
    else:
        content = _text_file(found, suffix)
    with writing(target):
        is_study = target.is_file() and holds_a_study(target)
    write_bytes(target, content, keep_backup=is_study)


def _text_file(result: Result | pd.DataFrame, suffix: str) -> bytes:
    if isinstance(result, pd.DataFrame):
        result = Briefing("", [], [], {"results": result})
    if suffix == ".json":
        return to_json(data_of(result)).encode()
    return csv_bytes(_one_table(result.tables()))


def _sheets(result: Result | pd.DataFrame) -> tuple[dict[str, pd.DataFrame], str | None]:
    """The sheets, and the one to open on, unless there is but one table."""
    if isinstance(result, pd.DataFrame):
        return {"results": result}, None
    if isinstance(result, JointBriefing):
        return joint_sheets(result), COVER
    tables = result.tables()
    return sheets_of(chapter_of(result, None), tables), COVER if len(tables) > 1 else None


def _page(result: Result | pd.DataFrame, made_from: Economy | Solution | None) -> str:
    from macrofin.report.page import joint_page, page_of  # matplotlib is slow to import

    if isinstance(result, JointBriefing):
        return joint_page(result)
    return page_of(chapter_of(result, made_from))


def report_path(path: PathLike) -> Path:
    """Check where a report is to go, before any long work is done."""
    target = as_path(path)
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the form of {path}: end it in one of {', '.join(SUFFIXES)}")
    if not os.path.isdir(target.parent):  # noqa: PTH112 (pathlib raises on a name that is too long)
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    return target


def _one_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if len(tables) == 1:
        return next(iter(tables.values()))
    parts = {name: labelled(table).astype(object) for name, table in tables.items()}
    stacked = pd.concat(parts, names=["table"]).droplevel(1)
    labels = [name for table in tables.values() for name in table.index.names if name is not None]
    return stacked[list(dict.fromkeys([*labels, *stacked.columns]))]


def _number_format(name: object, values: list[float]) -> str:
    """Cells hold fractions. A number too small for its column's decimals is shown in full."""
    sizes = [abs(x) for x in values if math.isfinite(x) and x]
    if format_of(name) in (numbers.percent, numbers.basis_points):
        return (
            "[=0]0.00%;[<0.00005]0.0E+00;0.00%"
            if min(filter(None, values), default=0) >= 0
            else "0.00%"
        )
    decimals = numbers.decimals_for(max(sizes, default=1), 5)
    return "0.00E+00" if decimals > 8 else f"#,##0.{'0' * decimals}".rstrip(".")
