"""The United States of 2006, put through the falls in prices that followed.

    python us_crisis.py Z1_FOLDER HISTORY.csv MORTGAGE_CHARGE_OFFS.xls BUSINESS_CHARGE_OFFS.xls

All four are the Federal Reserve's: the Z.1's CSV files; the historic domestic table that comes with
its stress-test scenarios; and, from FRED, banks' charge-off rates on single-family mortgages
(CORSFRMACBS) and on business loans.

The economy uses no figure dated after 2006. Its normal loss rates are the charge-offs of 1991-2006,
Treasuries have a spread of 10 bp, and all else is the default. For each later year, homes move with
the house price index, and shares with the stock index, from the end of 2006 to that year's end.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import macrofin as mf

z1, history, *charge_offs = sys.argv[1:]
YEARS = list(range(2007, 2012))
DEBTS = {"mortgages": ("mortgage borrowers", "mortgages"), "business loans": ("firms", "loans")}


def by_year(table, how):
    return table.groupby(table.index.year).agg(how)


prices = by_year(mf.read_table(history, index="Date").filter(regex="Dow Jones|House"), "last")
falls = (1 - prices / prices.loc[2006]).set_axis(["shares", "homes"], axis=1)
rates = [by_year(mf.read_table(file, index=0).iloc[:, 0] / 100, "mean") for file in charge_offs]
actual = pd.concat(rates, axis=1, keys=list(DEBTS))
normal = actual.loc[1991:2006].mean()
accounts = mf.read_accounts(z1, year=2006)


def build(**others):
    assumed = {
        "government_spread": 0.001,
        "mortgage_loss_rate": normal["mortgages"],
        "firms_loss_rate": normal["business loans"],
    }
    return mf.build_country(accounts, assumed | others, sensitivity=False)


def moved(sector, asset, fall):
    shock = mf.AssetFall if fall > 0 else mf.AssetRise
    return shock(sector, asset=asset, fraction=abs(fall))


def outcome(country, year):
    """Yearly loss rates, and the changes in net worth, at that year's prices."""
    scale = falls["shares"][year] / country.assumptions["value"]["equity_fall"]
    crash = country.study.scenarios["equity-crash"].shocks
    shocks = [moved(x.sector, x.asset, scale * x.fraction) for x in crash]
    shocks.append(moved("mortgage borrowers", "dwellings", falls["homes"][year]))
    solved = mf.solve(country.study.economy.apply(*shocks))
    paid = 1 - solved.debts["put"] / solved.debts["default_free"]
    change = solved.sectors["net_worth"] / country.base.sectors["net_worth"] - 1
    losses = {name: -np.log(paid[debt]) / solved.economy.horizon for name, debt in DEBTS.items()}
    return losses | {"households": change["households"], "banks": change["banks"]}


def crisis(country):
    return pd.DataFrame([outcome(country, year) for year in YEARS], YEARS)


model = crisis(build())
households = mf.read_table(Path(z1, "csv", "s3a.csv"), index="date")
worth, gains = households["FL152090005.A"], households["FR158200095.A"]
observed = actual.loc[YEARS].assign(
    households=worth[YEARS] / worth[2006] - 1, holding_gains=gains[YEARS].cumsum() / worth[2006]
)
table = pd.concat({"fall": falls.loc[YEARS], "model": model, "actual": observed}, axis=1)
print("In percent", (100 * table).round(2).to_string(), sep="\n", end="\n\n")

others = {
    "horizon 3": {"horizon": 3},
    "horizon 5": {"horizon": 5},
    "no default costs": {"mortgage_default_cost": 0, "firms_default_cost": 0},
}
means = {"actual": observed.mean(), "no change": normal, "defaults": model.mean()}
means |= {name: crisis(build(**each)).mean() for name, each in others.items()}
means = pd.DataFrame(means).T[list(DEBTS)]
print("Mean loss rates of 2007-11, in percent", (100 * means).round(2), sep="\n")
