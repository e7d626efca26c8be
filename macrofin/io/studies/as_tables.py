"""Between a study and its tables: DataFrames, a workbook's sheets, or a folder of CSV files."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import pandas as pd

from macrofin.errors import InputError, located, unknown
from macrofin.io.studies import schema
from macrofin.io.studies.step_rows import StepReader, rows_of_steps
from macrofin.io.tables.read_cells import UNCALCULATED
from macrofin.io.tables.read_columns import Conventions, Sheet, grid_of, key_of
from macrofin.io.tables.read_layout import sheet_of
from macrofin.io.tables.read_numbers import is_error
from macrofin.model import fields
from macrofin.model.consistency import check_size
from macrofin.model.declarations import declarations
from macrofin.model.economy import SETTINGS, Economy
from macrofin.model.links import Guarantee, Holding
from macrofin.model.paths import Driver
from macrofin.model.risks import CorrelationMatrix, Currency, FactorLoadings
from macrofin.model.sectors import DEBT_PARTS, EQUITY, SOLE_ASSET, Asset, Debt, Sector
from macrofin.model.study import Study

T = TypeVar("T")

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "sources")
FREE_TEXT = ("name", "description", "unit")
# Users' own sheets are often called "assumptions", so these tables are not named as their keys.
RECORD_TABLES = {"assumed": "assumptions", "reconciled": "reconciliation"}


def _columns(*classes: type) -> dict[str, bool]:
    """Each field of these classes, and whether it is a number."""
    return {name: each.is_number for cls in classes for name, each in declarations(cls).items()}


_NAME = False
COLUMNS: Mapping[str, Mapping[str, bool]] = {
    "settings": {"setting": _NAME, "value": _NAME},
    "sectors": {"sector": _NAME, "kind": _NAME, "assets": True} | _columns(Sector),
    "assets": {"sector": _NAME, "asset": _NAME} | _columns(Asset),
    "debts": {"sector": _NAME, "debt": _NAME} | _columns(Debt),
    "holdings": _columns(Holding),
    "guarantees": _columns(Guarantee),
    "currencies": {"currency": _NAME} | _columns(Currency),
    "correlation": {},
    "loadings": {},
    "scenarios": {"scenario": _NAME, "description": _NAME, "type": _NAME}
    | _columns(*schema.STEPS.values()),
    "paths": dict.fromkeys(["path", "description", "baseline", "period", "type"], _NAME)
    | _columns(*schema.STEPS.values(), Driver),
    **{table: _columns(schema.RECORDS[key]) for table, key in RECORD_TABLES.items()},
}
# Words from a fixed list are read in any case, and with spaces for underscores.
_KEYWORDS = {"type"} | {
    name
    for cls in (Sector, Asset, Debt, Holding, Guarantee, Currency, Driver, *schema.STEPS.values())
    for name, declared in declarations(cls).items()
    if isinstance(declared.check, fields.OneOf)
}
_NUMERIC_SETTINGS = ("format", "rate", "horizon", "correlation")


def from_tables(tables: Mapping[str, pd.DataFrame], /, **settings: schema.Setting) -> Study:
    """A study from DataFrames laid out as `to_tables` gives them. NaN leaves a default.

    Args:
        tables: By name. Only "sectors" is needed.
        settings: Any of `Economy`'s, such as `rate`, in place of a "settings" table.

    Returns:
        A `Study`, with its `economy` and any `scenarios`.

    Example:
        >>> sectors = pd.DataFrame([{"sector": "a", "kind": "bank", "assets": 9, "volatility": 0}])
        >>> mf.from_tables({"sectors": sectors}, rate=0.02).economy.rate
        0.02
    """
    sheets = {}
    for name, frame in fields.table(tables, "tables").items():
        if name not in COLUMNS:
            raise unknown("table", name, COLUMNS)
        with located(f"table {name!r}"):
            grid = grid_of(fields.instance_of(pd.DataFrame)(frame, "it"))
            sheets[name] = sheet_of(grid, Conventions(), COLUMNS[name])
    return study_from_sheets(sheets, settings)


def study_from_sheets(sheets: Mapping[str, Sheet], settings: Mapping[str, Any]) -> Study:
    """Gather the tables into the nested form of a scenario file, and build that."""
    if "sectors" not in sheets:
        raise InputError("it has no table called 'sectors'")

    def read(name: str, take: Callable[[dict[str, Any]], T], *keys: str) -> list[T]:
        with located(f"table {name!r}"):
            return (
                list(_each_row(sheets[name], COLUMNS[name], take, keys)) if name in sheets else []
            )

    rows = {
        name: len(sheets[name].row_numbers) if name in sheets else 0 for name in schema.NETWORK_KEYS
    }
    check_size(rows["sectors"], rows["holdings"] + rows["guarantees"])
    document = _settings(sheets.get("settings")) | dict(settings)
    schema.check_format(document, ("format", "description", *SETTINGS))
    sectors: dict[str, dict[str, Any]] = {}
    scenarios, paths = StepReader("scenario"), StepReader("path")

    def add_sector(row: dict[str, Any]) -> None:
        name = row.pop("sector")
        if "assets" in row:
            row["assets"] = {SOLE_ASSET: row["assets"]}
        schema.sector_from(name, row)
        sectors[name] = row

    def add_line(row: dict[str, Any], what: str, cls: type) -> None:
        sector, name = row.pop("sector"), row.pop(what)
        if sector not in sectors:
            raise unknown("sector", sector, sectors)
        lines = sectors[sector].setdefault(f"{what}s", {})
        if name in lines:
            raise InputError(f"the sectors table already gives the assets of {sector!r}")
        if cls is Debt and not row.keys() & set(DEBT_PARTS):
            raise InputError(f"debt {name!r} has no amount; write 0 if that is meant")
        with located(f"{what} {name!r} of sector {sector!r}"):
            lines[name] = schema.plain(fields.build(cls, row))

    def link(cls: type) -> Callable[[dict[str, Any]], dict[str, Any]]:
        def checked(row: dict[str, Any]) -> dict[str, Any]:
            fields.build(cls, row)
            return row

        return checked

    read("sectors", add_sector, "sector")
    read("assets", lambda row: add_line(row, "asset", Asset), "sector", "asset")
    read("debts", lambda row: add_line(row, "debt", Debt), "sector", "debt")
    read("scenarios", scenarios.add, "scenario")
    read("paths", paths.add, "path")
    steps = {"scenarios": scenarios.entries, "paths": paths.entries}
    document["holdings"] = read("holdings", link(Holding), "holder", "issuer", "claim")
    document["guarantees"] = read("guarantees", link(Guarantee), "guarantor", "debtor", "debt")
    for table, key in RECORD_TABLES.items():
        names = [name for name, x in COLUMNS[table].items() if not x and name not in FREE_TEXT]
        document[key] = read(table, link(schema.RECORDS[key]), *names)
    if currencies := read("currencies", lambda row: (row.pop("currency"), row), "currency"):
        document["currencies"] = dict(currencies)
    for name in ("correlation", "loadings"):
        if name in sheets and sheets[name].row_numbers:
            with located(f"table {name!r}"):
                if document.get("correlation"):
                    raise InputError("the correlation is given twice")
                document["correlation"] = _correlation(sheets[name], name)
    return schema.study_from(document | {"sectors": sectors, **steps})


def _each_row(
    sheet: Sheet,
    known: Mapping[str, bool],
    take: Callable[[dict[str, Any]], T],
    keys: tuple[str, ...],
) -> Iterator[T]:
    """Pass each row's filled cells to `take`. The `keys` must be filled, and name the row."""
    position = _positions(sheet, known)
    cells = {
        name: sheet.numbers(at)
        if known[name]
        else (_texts if name in FREE_TEXT else Sheet.names)(sheet, at)
        for name, at in position.items()
    }
    first: dict[tuple[Any, ...], int] = {}
    for at, number in enumerate(sheet.row_numbers):
        row: dict[str, Any] = {name: x[at] for name, x in cells.items() if x[at] is not None}
        for name, value in row.items():
            if known[name] and math.isnan(value):
                raise InputError(
                    f"{sheet.place(position[name], at)} is not available; fill or clear it"
                )
            if name in _KEYWORDS or (name == "claim" and key_of(value) == EQUITY):
                row[name] = key_of(value)
        if not row:
            continue
        for key in keys:
            if key not in row:
                raise InputError(f"row {number} has no {key}")
        name_of_row = tuple(row[key] for key in keys)
        if (
            keys not in [("scenario",), ("path",)]
            and first.setdefault(name_of_row, number) != number
        ):
            place = sheet.place(position[keys[0]], at)
            raise InputError(
                f"{place}: {', '.join(name_of_row)} is already in row {first[name_of_row]}"
            )
        with located(f"row {number}"):
            yield take(row)


def _texts(sheet: Sheet, column: int) -> list[str | None]:
    """A column of free text, in which "#N/A" is as good as any other words."""
    cells, others = sheet.columns[column], list(sheet.columns)
    marks = [x if isinstance(x, str) and is_error(x) and x != UNCALCULATED else None for x in cells]
    others[column] = [None if mark else cell for mark, cell in zip(marks, cells, strict=True)]
    names = attrs.evolve(sheet, columns=others).names(column)
    return [mark or name for mark, name in zip(marks, names, strict=True)]


def _positions(sheet: Sheet, known: Mapping[str, bool]) -> dict[str, int]:
    keys = [key_of(name) for name in sheet.header]
    if keys and keys[0] in ("name", "index") and next(iter(known)) not in keys:
        keys[0] = next(iter(known))
    fields.refuse_repeats(keys, "the column")
    for at, key in enumerate(keys):
        # An unnamed first column is the row numbers that pandas and R write.
        if key not in known and key not in REMARKS and key:
            raise unknown("column", sheet.header[at], known)
    return {key: at for at, key in enumerate(keys) if key in known}


def _settings(sheet: Sheet | None) -> dict[str, Any]:
    if sheet is None or not sheet.header:
        return {}
    with located("table 'settings'"):
        position = _positions(sheet, COLUMNS["settings"])
        if len(position) < 2:
            raise InputError("it needs the columns setting and value")
        keys = [key_of(name) for name in sheet.names(position["setting"])]
        fields.refuse_repeats(keys, "the setting")
        texts = _texts(sheet, position["value"])
        return {
            key: sheet.number(position["value"], row) if key in _NUMERIC_SETTINGS else texts[row]
            for row, key in enumerate(keys)
            if texts[row] is not None
        }


def _correlation(sheet: Sheet, form: str) -> Any:
    names = fields.labels(sheet.names(0), "the name of each row")
    columns = {name: sheet.numbers(at) for at, name in enumerate(sheet.header) if at}
    if form == "loadings":
        rows = (
            {f: cells[at] for f, cells in columns.items() if cells[at] is not None}
            for at in range(len(names))
        )
        return FactorLoadings(dict(zip(names, rows, strict=True)))  # type: ignore[arg-type]
    matrix = pd.DataFrame(columns, names, dtype=float)
    return matrix.fillna(matrix.T)  # one triangle is enough


def to_tables(study: Study | Economy) -> dict[str, pd.DataFrame]:
    """A study, or an economy alone, as the tables that a workbook holds.

    Returns:
        DataFrames by name: "settings", "sectors", "assets", "debts", "holdings", "guarantees",
        "currencies", "scenarios", and any "paths", "correlation", "loadings", "assumed" or
        "reconciled". A row starts with the names that pick it out, such as `sector` and `debt`,
        and has a column for each field of its class.

    Example:
        >>> mf.to_tables(mf.load("three-sector"))["debts"]["debt"].tolist()[:2]
        ['loans', 'deposits']
    """
    study = schema.as_study(study)
    document, economy = schema.document_of(study), study.economy

    def whole(line: Any) -> dict[str, Any]:
        return attrs.asdict(line, recurse=False)

    settings = {
        key: document.get(key)
        for key in ("format", "name", "description", "unit", "rate", "horizon")
    }
    if isinstance(economy.correlation, float):
        settings["correlation"] = economy.correlation
    rows = {
        "settings": [{"setting": key, "value": value} for key, value in settings.items()],
        "sectors": [whole(s) | {"sector": s.name, "kind": s.kind} for s in economy.sectors],
        "assets": [
            {"sector": s.name, "asset": name, **whole(asset)}
            for s in economy.sectors
            for name, asset in s.assets.items()
        ],
        "debts": [
            {"sector": s.name, "debt": name, **whole(debt)}
            for s in economy.sectors
            for name, debt in s.debts.items()
        ],
        "holdings": [whole(link) for link in economy.holdings],
        "guarantees": [whole(link) for link in economy.guarantees],
        "currencies": [
            {"currency": name, **whole(each)} for name, each in economy.currencies.items()
        ],
        "scenarios": [*rows_of_steps("scenario", document.get("scenarios", {}))],
    }
    if study.paths:
        rows["paths"] = list(rows_of_steps("path", document["paths"]))
    for table, key in RECORD_TABLES.items():
        if records := getattr(study, key):
            rows[table] = [whole(record) for record in records]
    tables = {name: pd.DataFrame(rows[name], columns=list(COLUMNS[name])) for name in rows}
    tables["sectors"] = tables["sectors"].drop(columns="assets")
    usual = ("scenario", "period", "description", "type", "sector", "amount", "fraction")
    for key in {"scenarios", "paths"} & tables.keys():
        steps = tables[key]
        tables[key] = steps[[name for name in steps if name in usual or steps[name].notna().any()]]
    if isinstance(economy.correlation, CorrelationMatrix):
        names = list(economy.correlation.names)
        tables["correlation"] = _named(pd.DataFrame(economy.correlation.matrix, names, names))
    elif isinstance(economy.correlation, FactorLoadings):
        loadings = document["correlation"]["loadings"]
        tables["loadings"] = _named(pd.DataFrame(list(loadings.values()), list(loadings)))
    return tables


def _named(matrix: pd.DataFrame) -> pd.DataFrame:
    corner = "name"
    while corner in matrix.columns:
        corner += "_"
    return matrix.rename_axis(corner).reset_index()
