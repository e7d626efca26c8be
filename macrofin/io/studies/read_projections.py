"""A country desk's yearly projections, from a spreadsheet."""

import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from macrofin.errors import InputError, located, unknown
from macrofin.io.disk import PathLike
from macrofin.io.tables.read_columns import key_of
from macrofin.io.tables.read_table import read_table
from macrofin.model import fields
from macrofin.sovereign.sustainability.finances import DEBTS
from macrofin.sovereign.sustainability.inputs import PATH_FIELDS
from macrofin.sovereign.sustainability.yearly import in_year_order

_YEAR = re.compile(r"\d{1,4}(\.0)?")
_PAYMENTS = {f"{debt}_{part}": (debt, part) for debt in DEBTS for part in ("principal", "interest")}
_NAMES = {key_of(name): name for name in (*PATH_FIELDS, *_PAYMENTS)}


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
