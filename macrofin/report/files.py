"""Writing a result in the form that its file's extension names."""

import math
import os
from pathlib import Path

import pandas as pd

from macrofin.display import numbers
from macrofin.display.frames import format_of
from macrofin.display.result import Result, data_of
from macrofin.engine.solution import Solution
from macrofin.errors import InputError
from macrofin.io.disk import PathLike, as_path, write_bytes, writing
from macrofin.io.studies.sheets import holds_a_study
from macrofin.io.tables.write_cells import labelled
from macrofin.io.tables.write_json import to_json
from macrofin.io.tables.write_spreadsheets import csv_bytes, workbook_bytes
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.report.briefing import Briefing

SUFFIXES = (".html", ".xlsx", ".csv", ".json")


def write_report(
    result: Result | pd.DataFrame | pd.Series,
    path: PathLike,
    *,
    made_from: Economy | Solution | None = None,
) -> None:
    """Write any result or table. If that fails, an earlier file stays whole.

    An earlier file that holds a study is first copied to a backup, as by `save`.

    Args:
        result: Such as a solution, a comparison, a run or a simulation. A table from `calibrate`,
            `exposures` or `sweep` gets the page that its command gives.
        path: Ends in .html for a page, .xlsx for a sheet for each table, .json, or .csv, where
            several tables share one header, after a column that names the table.
        made_from: For a page, the solution that `exposures` was given, or the economy that
            `sweep` was. It adds the assumptions and diagnostics, and to exposures the loop gain
            and the Greeks. Default: none.

    Returns:
        Nothing.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> mf.write_report(mf.exposures(solution), "exposures.html", made_from=solution)
    """
    target = report_path(path)
    suffix = target.suffix.lower()
    if isinstance(result, pd.Series):
        result = result.to_frame("value" if result.name is None else result.name)
    if not isinstance(result, Result | pd.DataFrame):
        raise InputError(f"result must be a table or a result, not {fields.shown(result)}")
    if made_from is not None and (suffix != ".html" or isinstance(result, Result)):
        raise InputError("made_from is only for the .html page of a table; leave it out")
    if suffix == ".html":
        content = _page(result, made_from).encode("utf-8", "backslashreplace")
    else:
        content = _data_file(result, suffix)
    with writing(target):
        is_study = target.is_file() and holds_a_study(target)
    write_bytes(target, content, keep_backup=is_study)


def _data_file(result: Result | pd.DataFrame, suffix: str) -> bytes:
    if isinstance(result, pd.DataFrame):
        result = Briefing("", [], [], {"results": result})
    if suffix == ".json":
        return to_json(data_of(result)).encode()
    if suffix == ".xlsx":
        return workbook_bytes(result.tables(), _number_format)
    return csv_bytes(_one_table(result.tables()))


def _page(result: Result | pd.DataFrame, made_from: Economy | Solution | None) -> str:
    from macrofin.report.contents import briefing_of
    from macrofin.report.page import page_of  # matplotlib is slow to import
    from macrofin.report.tables import table_briefing

    is_result = isinstance(result, Result)
    return page_of(briefing_of(result) if is_result else table_briefing(result, made_from))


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
