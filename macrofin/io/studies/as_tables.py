"""Between a study and its tables: DataFrames, a workbook's sheets, or a folder of CSV files."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import pandas as pd
from attrs import define, field

from macrofin.errors import InputError, located, unknown
from macrofin.io.studies import schema
from macrofin.io.tables.read_cells import UNCALCULATED
from macrofin.io.tables.read_columns import Conventions, Sheet, grid_of
from macrofin.io.tables.read_layout import sheet_of
from macrofin.io.tables.read_numbers import is_error
from macrofin.model import fields
from macrofin.model.consistency import check_size
from macrofin.model.declarations import declarations
from macrofin.model.economy import SETTINGS, Economy
from macrofin.model.links import Guarantee, Holding
from macrofin.model.markets import Market
from macrofin.model.names import key_of
from macrofin.model.risks import CorrelationMatrix, Currency, FactorLoadings
from macrofin.model.sectors import DEBT_PARTS, EQUITY, SOLE_ASSET, Asset, Debt, Sector
from macrofin.shocks.sizes import Sizes, line_field
from macrofin.stress.drivers import Driver
from macrofin.stress.study import Study

T = TypeVar("T")
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "sources")
FREE_TEXT = ("name", "description", "unit")
# Users' own sheets are often called "assumptions", so these tables are not named as their keys.
RECORD_TABLES = {"assumed": "assumptions", "reconciled": "reconciliation"}
_TYPES = {name: cls for types in schema.STEP_TYPES.values() for name, cls in types.items()}
_LIST_OF = {name: key for key, types in schema.STEP_TYPES.items() for name in types}


def _columns(*classes: type) -> dict[str, bool]:
    """Each field of these classes, and whether it is a number."""
    return {name: each.is_number for cls in classes for name, each in declarations(cls).items()}


_NAME = False
_ARGUMENTS = "arguments"  # those of a user's own shock or rule share one cell, as JSON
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
    | _columns(*schema.STEPS.values())
    | {_ARGUMENTS: _NAME},
    "paths": dict.fromkeys(["path", "description", "baseline", "period", "type"], _NAME)
    | _columns(*schema.STEPS.values(), Driver)
    | {_ARGUMENTS: _NAME},
    **{table: _columns(schema.RECORDS[key]) for table, key in RECORD_TABLES.items()},
    "markets": _columns(Market),
}
# Users' own sheets may already have these names. One is the study's only if it has this column,
# and no column that the table does not.
KNOWN_BY_COLUMN = {"markets": "depth"}
# Words from a fixed list are read in any case, and with spaces for underscores.
_KEYWORDS = {"type"} | {
    name
    for cls in (Sector, Asset, Debt, Holding, Guarantee, Currency, Driver, *schema.STEPS.values())
    for name, declared in declarations(cls).items()
    if isinstance(declared.check, fields.OneOf)
}
_NUMERIC_SETTINGS = ("format", "rate", "horizon", "correlation", "rate_volatility")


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
    if markets := read("markets", link(Market), "depth"):
        document["markets"] = markets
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
            keys not in [("scenario",), ("path",), ("depth",)]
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
        "currencies", "scenarios", and any "paths", "correlation", "loadings", "assumed",
        "reconciled" or "markets". A row starts with the names that pick it out, such as `sector`
        and `debt`, and has a column for each field of its class.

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
    if economy.rate_volatility:
        settings["rate_volatility"] = economy.rate_volatility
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
    if economy.markets:
        rows["markets"] = [whole(market) for market in economy.markets]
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


# Scenarios and paths as rows of a table, one for each shock, rule or driver.
#
# A shock with a size for each sector has no size in its own row. Rows with no type follow it, each
# with a sector and its size, and for a table of sizes an asset or a debt.


def _size_fields(step: Mapping[str, Any]) -> set[str]:
    declared = declarations(_TYPES[step["type"]]).items()
    return {name for name, each in declared if isinstance(each.check, Sizes)}


@define
class StepReader:
    """Gathers rows into the entries of a scenario file. `owner` is "scenario" or "path"."""

    owner: str
    entries: dict[str, dict[str, Any]] = field(factory=dict)
    _unsized: tuple[Any, dict[str, Any]] | None = None  # the last shock, if its sizes follow it

    def add(self, row: dict[str, Any]) -> None:
        name, period = row.pop(self.owner), row.pop("period", None)
        entry = self.entries.setdefault(name, {"shocks": []})
        for key in row.keys() & {"description", "baseline"}:
            entry.setdefault(key, row.pop(key))
        of_period = (
            None if period is None else entry.setdefault("periods", {}).setdefault(period, [])
        )
        if not row:
            return
        if "type" not in row and self._unsized and self._unsized[0] == (name, period):
            _add_size(self._unsized[1], row)
            return
        step = {key: _one_or_several(value) for key, value in row.items()}
        if step.get("type") not in _TYPES and (users_list := _users_list(step)):
            self._unsized = None
            self._append(entry, of_period, users_list, step)
            return
        types = _TYPES if self.owner == "path" else schema.STEPS
        sizes = _size_fields(step) if step.get("type") in types else set()
        # A shock has one size. A rule may have several, and give only some of them by sector.
        is_rule = step.get("type") in schema.RULES
        is_unsized = sizes - step.keys() if is_rule else sizes and not sizes & step.keys()
        self._unsized = ((name, period), step) if is_unsized else None
        if self._unsized is None:
            schema.typed(step, types)
        self._append(entry, of_period, _LIST_OF[step["type"]], step)

    def _append(
        self, entry: dict[str, Any], of_period: list[Any] | None, key: str, step: dict[str, Any]
    ) -> None:
        if of_period is not None and key != "shocks":
            raise InputError(f"a {step['type']} holds in every period, so leave its period blank")
        (entry.setdefault(key, []) if of_period is None else of_period).append(step)


def _users_list(step: dict[str, Any]) -> str | None:
    """Whether a row is among a user's "shocks" or "feedback". If so, its arguments are unpacked."""
    for key in ("shocks", "feedback"):
        types = schema.types_in(key)
        # Words in this column are read in any letter case.
        if name := next((x for x in types if key_of(x) == step.get("type")), None):
            try:
                arguments = json.loads(step.pop(_ARGUMENTS, "{}"))
            except (TypeError, ValueError, RecursionError) as error:
                raise InputError(f"{_ARGUMENTS} is not valid JSON: {error}") from None
            step |= {**fields.table(arguments, _ARGUMENTS), "type": name}
            schema.typed(step, types)
            return key
    return None


def _add_size(step: dict[str, Any], row: dict[str, Any]) -> None:
    line = row.pop(line_field(_TYPES[step["type"]]) or "", None)
    sector = row.pop("sector", None)
    if sector is None or len(row) != 1 or not row.keys() <= _size_fields(step):
        raise InputError(
            f"a row with no type gives one size of the {step['type']} above it, so it needs a "
            f"sector and one of {', '.join(sorted(_size_fields(step)))}"
        )
    ((measure, size),) = row.items()
    sizes = step.setdefault(measure, {})
    if not isinstance(sizes, dict):
        raise InputError(f"the {step['type']} above it already has one {measure} for all sectors")
    if line is not None:
        sizes, sector = fields.table(sizes.setdefault(sector, {}), "each sector's sizes"), line
    fields.refuse_repeats([*sizes.keys() & {sector}, sector], "the size of")
    sizes[sector] = size


def _one_or_several(cell: Any) -> Any:
    """Several names share a cell as a JSON list."""
    if isinstance(cell, str) and cell.startswith(('["', "[]")):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            pass
    return cell


def rows_of_steps(owner: str, entries: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The rows of a file's scenarios, or of its paths."""
    for name, entry in entries.items():
        rows = [row for key in schema.STEP_TYPES for x in entry.get(key, ()) for row in _rows(x)]
        for period, steps in entry.get("periods", {}).items():
            of_period = [row for step in steps for row in _rows(step)] or [{}]
            rows += [{"period": period, **row} for row in of_period]
        rows = rows or [{}]
        rows[0] |= {key: entry[key] for key in ("description", "baseline") if key in entry}
        yield from ({owner: name, **row} for row in rows)


def _rows(step: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    if step["type"] not in _TYPES:
        arguments = {key: value for key, value in step.items() if key != "type"}
        yield {"type": step["type"], _ARGUMENTS: json.dumps(arguments, ensure_ascii=False)}
        return
    yield {key: _cell(value) for key, value in step.items() if not isinstance(value, Mapping)}
    line = line_field(_TYPES[step["type"]])
    for measure, sizes in ((k, x) for k, x in step.items() if isinstance(x, Mapping)):
        for sector, size in sizes.items():
            if isinstance(size, Mapping):
                yield from ({"sector": sector, str(line): k, measure: x} for k, x in size.items())
            else:
                yield {"sector": sector, measure: size}


def _cell(value: Any) -> Any:
    if _one_or_several(value) is not value:
        value = [value]  # a name that looks like a list
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
