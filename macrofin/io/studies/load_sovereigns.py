"""The two kinds of file about sovereigns, and a country desk's spreadsheet of projections."""

import inspect
import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from macrofin.display.notes import (
    Note,
    led_by,
    recorded,
)
from macrofin.errors import InputError, located, unknown
from macrofin.io.disk import PathLike
from macrofin.io.studies import schema
from macrofin.io.studies.shipped import locate
from macrofin.io.studies.toml_and_json import read_document
from macrofin.io.tables.read_table import read_table
from macrofin.model import fields
from macrofin.model.names import key_of
from macrofin.sovereign.fiscal.valuation import FIGURES, Hyperinflation, value_sovereign
from macrofin.sovereign.sustainability.finances import DEBTS
from macrofin.sovereign.sustainability.inputs import (
    PATH_FIELDS,
    Adjustment,
    Sovereign,
    in_year_order,
)
from macrofin.sovereign.sustainability.macro_risk import MacroRisk
from macrofin.sovereign.sustainability.spread_map import SpreadMap

_PLAIN_KEYS = ("description", "threshold", "price_of_risk", "policies_first", "recovery")
_TABLE_KEYS = {"macro_risk": MacroRisk, "spread_map": SpreadMap}
_KEYS = (
    "format",
    *_PLAIN_KEYS,
    *_TABLE_KEYS,
    "sovereign",
    "shock",
    "policies",
    *schema.NETWORK_KEYS,
)
_YEAR = re.compile(r"\d{1,4}(\.0)?")
_PAYMENTS = {f"{debt}_{part}": (debt, part) for debt in DEBTS for part in ("principal", "interest")}
_NAMES = {key_of(name): name for name in (*PATH_FIELDS, *_PAYMENTS)}


def load_sustainability(
    source: PathLike,
    *,
    encoding: str | None = None,
    projections: PathLike | pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Read a sustainability file, as the keyword arguments of `sovereign.sustainability`.

    Args:
        source: A TOML or JSON file, or the name of a shipped one.
        encoding: As in `load`.
        projections: A spreadsheet, or a table from `read_table`, whose yearly figures replace the
            file's. It has a `year`, and any of `growth`, `primary_surplus`, `depreciation`, `rate`,
            `local_rate`, `foreign_interest_rate`, `local_interest_rate`, and the schedules'
            `foreign_principal`, `foreign_interest`, `local_principal` and `local_interest`. Years
            may run down or across, and the first is the coming one. Default: none.

    Returns:
        A dictionary with the `sovereign` and its `policies`, and whichever of `shock`,
        `macro_risk`, `spread_map`, `threshold`, `price_of_risk`, `policies_first`, `recovery` and
        `description` the file gives.

    Example:
        >>> mf.load_sustainability("emerging-market")["sovereign"].seniority
        'foreign'
    """
    path = locate(source)
    paths = {} if projections is None else read_projections(projections, encoding)
    with located(str(source)):
        entries = schema.check_format(read_document(path, encoding), _KEYS, "sustainability")
        found = {key: entries[key] for key in _PLAIN_KEYS if key in entries}
        others = schema.network_from(entries)
        with located("sovereign"):
            given = {**fields.table(entries.get("sovereign", {}), "this entry"), **paths}
            found["sovereign"] = fields.build(Sovereign, given, **others)
        for key in (key for key in _TABLE_KEYS if key in entries):
            with located(key):
                found[key] = fields.build(_TABLE_KEYS[key], entries[key])
        if "shock" in entries:
            found["shock"] = _adjustment(entries["shock"], "shock")
        policies = fields.table(entries.get("policies", {}), "policies").items()
        return found | {
            "policies": {name: _adjustment(x, f"policy {name!r}") for name, x in policies}
        }


def _adjustment(entry: Any, place: str) -> Adjustment:
    with located(place):
        entries = fields.table(entry, "it")
        return fields.build(Adjustment, {**entries, "shocks": schema.steps_from(entries, "shocks")})


def value_sovereigns_in(source: PathLike, encoding: str | None) -> tuple[str, pd.DataFrame]:
    """A file's description, and each of its sovereigns' figures beside any published ones."""
    path, arguments = locate(source), tuple(inspect.signature(value_sovereign).parameters)
    with located(str(source)):
        keys = ("format", "description", "rate", "horizon", "sovereigns")
        entries = schema.check_format(read_document(path, encoding), keys, "sovereigns")
        shared, rows = {key: entries[key] for key in ("rate", "horizon") if key in entries}, {}
        notes: list[Note] = []
        for name, entry in fields.table(entries.get("sovereigns", {}), "sovereigns").items():
            with located(f"sovereign {fields.label(name, 'each name')!r}"):
                terms = shared | dict(fields.table(entry, "it"))
                schema.refuse_unknown(terms, (*arguments, "published"))
                if "money_supply" in terms and "regime" not in terms:
                    raise InputError("it has a money_supply, so say which regime is meant")
                published = fields.table(terms.pop("published", {}), "published")
                schema.refuse_unknown(published, FIGURES)
                for key in {"assets", "volatility", "barrier", *terms} - {
                    "regime",
                    "hyperinflation",
                }:
                    fields.NUMBER(terms.get(key), key)
                if "hyperinflation" in terms:
                    terms["hyperinflation"] = fields.build(Hyperinflation, terms["hyperinflation"])
                without_banks: dict[str, Any] = terms | {"bank_support": 0}
                value = value_sovereign(**terms)
                notes += (led_by(name, note) for note in value.notes)
                rows[name] = {
                    "put_alone": value_sovereign(**without_banks).put,
                    **value.tables()["sovereigns"].iloc[0],
                    **{f"published_{key}": fields.NUMBER(x, key) for key, x in published.items()},
                }
        if not rows:
            raise InputError("it has no sovereigns")
        description = fields.text(entries.get("description", ""), "description")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("sovereign")
    return description, recorded(table, notes=tuple(notes))


def read_projections(source: PathLike | pd.DataFrame, encoding: str | None) -> dict[str, Any]:
    """The fields of a `Sovereign` that the table gives."""
    is_table = isinstance(source, pd.DataFrame)
    table = source if isinstance(source, pd.DataFrame) else read_table(source, encoding=encoding)
    found: dict[str, Any] = {}
    with located("projections" if is_table else str(source)):
        for heading, values in _by_year(table).items():
            name = _NAMES.get(key_of(heading))
            if name is None and _has_numbers(values):  # words alone are someone's remarks
                raise unknown("figure", heading, _NAMES.values())
            if name is None or not values.count():
                continue
            if name in _PAYMENTS:
                debt, part = _PAYMENTS[name]
                found.setdefault(f"{debt}_debt", {})[part] = _path(values, fields.AMOUNT)
            else:
                found[name] = _path(values, fields.RATE)
        if not found:
            raise InputError("it has no figures")
        if half := [x for x in DEBTS if len(found.get(f"{x}_debt", ())) == 1]:
            raise InputError(f"give both {half[0]}_principal and {half[0]}_interest, or neither")
    return found


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each year in order, whichever way they ran."""
    table = table.reset_index(drop=isinstance(table.index, pd.RangeIndex) and not table.index.name)
    table = table.dropna(how="all")
    headings = [key_of(heading) for heading in table.columns]
    is_year = np.array([bool(_YEAR.fullmatch(heading)) for heading in headings], dtype=bool)
    labels = [x for _, x in table.loc[:, ~is_year].items() if x.map(key_of).isin(_NAMES).any()]
    if "year" in headings:
        years = list(table.iloc[:, headings.index("year")])
        table = table.drop(columns=table.columns[headings.index("year")])
    elif is_year.any() and labels:
        _refuse_near_years(table.loc[:, ~is_year])
        table = table.loc[:, is_year].set_axis(labels[0]).T.infer_objects()
        years = [float(heading) for heading in compress(headings, is_year)]
    else:
        raise InputError(
            "it needs a column called year, or years across and a column of figures' names"
        )
    fields.refuse_repeats(map(key_of, table.columns), "the figure")
    years = [fields.whole(0, 9999)(getattr(year, "year", year), "each year") for year in years]
    ordered: pd.DataFrame = in_year_order(table.set_axis(pd.Index(years, dtype=int)), "it")
    return ordered


def _refuse_near_years(others: pd.DataFrame) -> None:
    """Left out as a remark, a first or last year such as "2026e" would move or end the paths."""
    for heading, values in others.items():
        if re.search(r"\d\d", str(heading)) and _has_numbers(values):
            raise InputError(
                f"the heading {heading!r} is no year; write it like 2026, or remove it"
            )


def _has_numbers(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values, errors="coerce").count())


def _path(values: pd.Series, check: fields.Range) -> list[float]:
    values = values.loc[: values.last_valid_index()]
    if values.isna().any():
        raise InputError(f"{values.name} is missing in {values.isna().idxmax()}")
    return [check(value, f"{values.name} in {year}") for year, value in values.items()]
