"""Invented files for each reader, with a figure that a right reading of them must give."""

import csv
import json
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from click.testing import CliRunner

import macrofin as mf
from macrofin.cli import main
from macrofin.country.assumptions import Assumptions
from macrofin.io.publishers import z1
from macrofin.io.publishers.read_accounts import read_assumptions
from macrofin.io.tables.read_columns import Conventions
from tests.invented_accounts import KEYS, accounts, series

BANKS = mf.Economy(
    [mf.Bank(name, assets=100, volatility=0.05, debts={"deposits": 60}) for name in ("Åby", "Elm")]
)
EBA_ITEMS = [1690802, 1690845, 1690710, 1690718, 1690806, 1690827]


class Sample(NamedTuple):
    """`read` takes a path for each of the `tables`, and gives numbers by name.

    Attributes:
        known: One of those names, and its number as worked out by hand.
        fixed_columns: How many must stay in front, such as the names of a matrix's rows.
    """

    tables: list[list[list[str]]]
    read: Callable[..., dict]
    known: tuple[object, float]
    fixed_columns: int = 0


def rows(table):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return list(csv.reader(re.split(r"\s*\n\s*", text.strip())))


def by_cell(table):
    return table.select_dtypes("number").stack(future_stack=True).dropna().to_dict()


def any_table(path):
    table = mf.read_table(path, index=["firm", "day"])
    return by_cell(table.rename(index=str))


def calibrated(path, debts=None):
    options = [] if debts is None else ["--debts", str(debts)]
    run = CliRunner().invoke(
        main, ["calibrate", str(path), *options, "--json"], catch_exceptions=False
    )
    if run.exit_code:
        raise mf.InputError(run.output)
    (found,) = (x for x in json.loads(run.stdout).values() if x and "assets" in x[0])
    return {
        (row.get("firm"), str(row.get("date"))[:10], name): row[name]
        for row in found
        for name in row.keys() & {"equity", "barrier", "assets"}
    }


def prices(days):
    """Two firms' market values, which end at 50 and at 20."""
    left = pd.RangeIndex(days)[::-1].to_series()
    return pd.DataFrame(
        {
            "date": pd.bdate_range(end="2024-06-28", periods=days).strftime("%Y-%m-%d"),
            "Åby": (50 + left.map(math.sin)).round(2),
            "Elm": (20 + (2 * left).map(math.sin)).round(2),
        }
    )


def of_accounts(path):
    table = mf.read_accounts(path, year=2020)
    return table.set_index([*KEYS, "counterparty"])["amount"].to_dict()


def z1_table(years=(2019, 2020)):
    """Every series is a hundred times its number of years after 2000, and a half."""
    codes = sorted(set(re.findall(r"\d{7}", repr([z1._SECTORS, z1._FIRMS_INVESTMENT_ABROAD]))))
    figures = [100 * (year - 2000) + 0.5 for year in years]
    return pd.DataFrame({"date": years} | {f"FL{code}05.A": figures for code in codes})


def eba_tables(banks=("Åby", "Elm")):
    """Each has capital of 6.5 on risk-weighted assets of 50, and loses 2% of loans of 80.

    Each ten banks share a country, and lend to each other.
    """
    exposures, results, rates = [], [], []
    for at, name in enumerate(banks):
        home = f"C{at // 10}"
        key = {"LEI_code": f"X{at}", "Country_code": home, "Bank_name": name}
        held = {
            "Country": ["Total", "Total", home, home],
            "Exposure": ["Total assets", "Retail", "Institutions", "Central governments"],
            "Bond_Amount": [0, 0, 0, 7.5],
            "Total_Amount": [100, 80, 4.5, 7.5],
        }
        when = {"Period": 6 * [201512] + 6 * [201612], "Scenario": 6 * [1] + 6 * [3]}
        items = {"Item": 2 * EBA_ITEMS, "Amount": [6.5, 50, 0, 0, 0, 0, 5, 50, -2, -1.5, 0, 0]}
        rate = {"Period": 201612, "Scenario": "Adverse scenario", "Country": "Total"}
        lost = {"Exposure": ["Retail"], "Impairment_rate": 0.02}
        exposures.append(pd.DataFrame(key | held))
        results.append(pd.DataFrame(key | when | items))
        rates.append(pd.DataFrame(key | rate | lost))
    return [pd.concat(each) for each in (exposures, results, rates)]


def of_eba(*paths):
    test = mf.read_eba(*paths)
    lent = {(x.holder, x.issuer): x.amount for x in test.study.economy.holdings}
    return by_cell(test.published) | test.impairments.to_dict() | lent


def of_assumptions(path):
    return Assumptions(read_assumptions(path, Conventions())).given


def of_projections(path):
    country = mf.load_sustainability("emerging-market", projections=path)["sovereign"]
    paths = {"growth": country.growth, "principal": country.local_debt.principal}
    return {(name, at): x for name, path in paths.items() for at, x in pd.Series(path).items()}


def projected(path):
    drivers = [
        mf.Driver("House prices", read_as="index", sector="Åby"),
        mf.Driver("Growth", read_as="growth", sector="Elm"),
        mf.Driver("Yield", read_as="yield"),
    ]
    run = mf.project(
        BANKS, mf.StressPath(drivers=drivers), macro_table=mf.read_table(path), history=2025
    )
    return run.sectors["total_assets"].to_dict()


def of_matrix(path):
    linked = mf.holdings_from_matrix(BANKS, mf.read_table(path, index=0), rows="lend")
    return by_cell(linked.sectors)


def of_list(path):
    columns = {"holder": "from", "issuer": "to", "claim": "what", "amount": "EUR"}
    return by_cell(mf.holdings_from_list(BANKS, mf.read_table(path), **columns).sectors)


def _bulk():
    table = series().query("sector not in ('S1', 'S12', 'S121_S122_S123')")
    keys, figures = table.iloc[:, :6], table["OBS_VALUE"]
    joined = {f"{','.join(keys)}\\TIME_PERIOD": keys.agg(",".join, axis=1)}
    return pd.DataFrame(joined | {"2019": ":", "2020": figures.map("{} p".format)})


_DEPOSITS = ("banks", "deposits", "liabilities", ""), 1300
_DEBTS = rows("firm,date,short_term,long_term\nÅby,2023-12-31,30.5,40\nElm,2023-12-31,10,25")
_LONG = prices(40).melt("date", var_name="ticker", value_name="close")
SAMPLES = {
    "table": Sample(
        [
            rows("""firm,day,debt,share
                Åby,2024-01-31,1234.5,30%
                Elm,2024-01-31,n/a,5%
                Elm,2024-02-29,-7.25,12.5%""")
        ],
        any_table,
        (("Elm", "2024-02-29 00:00:00", "share"), 0.125),
    ),
    "firms": Sample(
        [
            rows("""firm,equity,equity_volatility,short_term,long_term,spread
                Åby,50.5,0.4,30,40,0.002
                Elm,20,0.55,10,25,""")
        ],
        calibrated,
        (("Åby", "None", "barrier"), 50),
    ),
    "wide prices": Sample(
        [rows(prices(40)), _DEBTS], calibrated, (("Elm", "2024-06-28", "barrier"), 22.5)
    ),
    "long prices": Sample(
        [rows(_LONG.assign(shares=3, liabilities=70.5))],
        calibrated,
        (("Elm", "2024-06-28", "equity"), 60),
    ),
    "bulk": Sample([rows(_bulk())], of_accounts, _DEPOSITS),
    "sdmx": Sample([rows(series().assign(UNIT_MULT=6, OBS_FLAG="p"))], of_accounts, _DEPOSITS),
    "plain accounts": Sample(
        [rows(accounts().assign(year=2020, unit="kr m"))], of_accounts, _DEPOSITS
    ),
    "z1": Sample([rows(z1_table())], lambda path: of_accounts(path.parent), (_DEPOSITS[0], 2000.5)),
    "assumptions": Sample(
        [
            rows("""assumption,value,source
                government_spread,1.2%,Åby's desk
                dwellings,2500.5,census
                bank_leverage_ratio,0.06,supervisor""")
        ],
        of_assumptions,
        ("government_spread", 0.012),
    ),
    "eba": Sample(list(map(rows, eba_tables())), of_eba, (("adverse", 2016, "Elm"), 1.6)),
    "projections down": Sample(
        [
            rows("""year,growth,local_principal,local_interest
                2026,0.02,0,30.5
                2027,0.05,100,30.5
                2028,-0.01,200,20""")
        ],
        of_projections,
        (("growth", 1), 0.05),
    ),
    "projections across": Sample(
        [
            rows("""figure,2026,2027,2028
                growth,2%,5%,-1%
                local_principal,0,100,200
                local_interest,30.5,30.5,20""")
        ],
        of_projections,
        (("principal", 2), 200),
    ),
    "macro table": Sample(
        [rows("Year,House prices,Growth,Yield\n2025,200,1.5,3\n2026,180,-2,2.5\n2027,170,0.5,2")],
        projected,
        ((2027, "Åby"), 85),
    ),
    "matrix": Sample(
        [rows("lender,Åby,Elm,World\nÅby,,10.5,7\nElm,20,0,0\nWorld,5,1,9")],
        of_matrix,
        (("Åby", "lent_inside"), 10.5),
        fixed_columns=1,
    ),
    "list": Sample(
        [
            rows("""from,to,what,EUR
                Åby,Elm,loans,10.5
                Elm,Åby,deposits,20
                Elm,World,loans,7
                World,Elm,equity,30
                Åby,Elm,equity,10""")
        ],
        of_list,
        (("Åby", "lent_inside"), 20.5),
    ),
}
