"""Each reader at ten times its usual size, against that size. The files are generated."""

from functools import partial

import numpy as np
import pandas as pd

import macrofin as mf
from macrofin.io.tables.read_columns import Conventions
from macrofin.io.tables.read_prices import panel_of, read_prices
from macrofin.io.tables.read_roles import OwnNames
from macrofin.io.tables.read_table import open_table
from tests.benchmarks.measuring import growth
from tests.invented_accounts import bulk, series
from tests.io.samples import eba_tables, z1_table


def figures(*shape):
    return np.random.default_rng(0).uniform(1, 1000, shape).round(4)


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def daily(firms):
    days = pd.bdate_range("2002-01-01", periods=5000, name="date")
    return pd.DataFrame(figures(len(days), firms), days).add_prefix("firm ").reset_index()


def text(folder, times):
    at = np.arange(32_000 * times)
    rows = {"row": at, "bank": [f"bank {x}" for x in at // 640], "item": at % 640}
    table = pd.DataFrame(rows).assign(amount=figures(len(at)))
    return partial(mf.read_table, saved(table, folder / "a.csv"))


def sheet(folder, times):
    daily(20 * times).to_excel(folder / "a.xlsx", index=False, engine="xlsxwriter")
    return partial(mf.read_table, folder / "a.xlsx")


def eurostat_sdmx(folder, times):
    """One country, so that every line is read."""
    years = pd.DataFrame({"TIME_PERIOD": range(2001, 2021)})
    units = pd.DataFrame({"unit": ["MIO_NAC", *(f"PC_{at}" for at in range(1, 10 * times))]})
    table = series().drop(columns=[*years, *units]).merge(years, "cross").merge(units, "cross")
    table = table.assign(OBS_VALUE=table["OBS_VALUE"].where(table["unit"] == "MIO_NAC", 1.5))
    return partial(mf.read_accounts, saved(table, folder / "a.csv"), country="XA", year=2020)


def eurostat_bulk(folder, times):
    one = series()
    table = bulk(pd.concat(one.assign(TIME_PERIOD=year) for year in range(1995, 2021)))
    header, _, lines = table.partition("\n")
    countries = (lines.replace("XA", f"X{at}") for at in range(200 * times))
    (folder / "a.tsv").write_text(f"{header}\n{''.join(countries)}")
    return partial(mf.read_accounts, folder / "a.tsv", country="X1", year=2020)


def z1(folder, times):
    table = z1_table(range(1946, 2021))
    for at in range(13 * times):
        saved(table, folder / f"s{at}.csv")
    return partial(mf.read_accounts, folder, year=2020)


def eba(folder, times):
    exposures, results, rates = eba_tables([f"bank {at}" for at in range(50 * times)])
    results = pd.concat(results.assign(Item=results["Item"] + 1000 * at) for at in range(50))
    rates = pd.concat([rates, *(rates.assign(Country=f"C{at}") for at in range(300))])
    tables = enumerate([exposures, results, rates])
    return partial(mf.read_eba, *(saved(x, folder / f"{at}.csv") for at, x in tables))


def panel(path):
    """What `macrofin calibrate` does before it calibrates."""
    with open_table(path, None, Conventions()) as table:
        prices = read_prices(table, OwnNames(), with_debts=False)
    return panel_of(prices, None, "", {"barrier": 1}, OwnNames())


def wide_prices(folder, times):
    return partial(panel, saved(daily(20 * times), folder / "a.csv"))


def long_prices(folder, times):
    table = daily(10 * times).melt("date", var_name="firm", value_name="equity")
    return partial(panel, saved(table, folder / "a.csv"))


READERS = {
    "read_table, 320,000 rows of CSV": text,
    "read_table, a sheet of a million cells": sheet,
    "read_accounts, 480,000 rows of SDMX": eurostat_sdmx,
    "read_accounts, 480,000 series in bulk": eurostat_bulk,
    "read_accounts, 130 files of the Z.1": z1,
    "read_eba, 500 banks": eba,
    "Prices, 200 firms side by side": wide_prices,
    "Prices, 500,000 rows of firm and date": long_prices,
}


def readers():
    for label, prepare in READERS.items():
        yield from growth(label, prepare)
