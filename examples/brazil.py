"""Brazil from 2001 to 2004: python brazil.py WORLD_BANK.csv FISCAL.csv EXCHANGE_RATE.csv

WORLD_BANK is the World Development Indicators for Brazil, as downloaded. FISCAL is the IMF's World
Economic Outlook, a row for each ref_area, concept and year. EXCHANGE_RATE is FRED's DEXBZUS.

Assumptions: foreign debt is public external debt plus IMF credit, and local debt is the rest of
the IMF's gross debt; each repays evenly, over seven years at 8% and over three at 18%; base money
is approximate; volatility is the past year's in the spot rate; the dollar rate is 3%.
"""

import sys

import numpy as np
import pandas as pd

import macrofin as mf
from macrofin.sovereign import Schedule, Sovereign, sustainability

BASE_MONEY = {2001: 53.3, 2002: 73.3, 2003: 73.2, 2004: 88.7}  # BRL bn

dollars = mf.read_table(sys.argv[1], index="Indicator Code").select_dtypes("number") / 1e9
fiscal = mf.read_table(sys.argv[2], index=["ref_area", "concept", "year"])["value"]
reais = mf.read_table(sys.argv[3], index="observation_date")["DEXBZUS"].dropna()


def evenly(debt, years, rate):
    outstanding = np.linspace(debt, 0, years, endpoint=False)
    return Schedule(principal=[debt / years] * years, interest=rate * outstanding)


rows = {}
for year, base_money in BASE_MONEY.items():
    spot, figures = reais[str(year)], dollars[str(year)]
    foreign = figures["DT.DOD.DPPG.CD"] + figures["DT.DOD.DIMF.CD"]
    brazil = Sovereign(
        reserves=figures["FI.RES.TOTL.CD"],
        base_money=base_money,
        foreign_debt=evenly(foreign, 7, 0.08),
        local_debt=evenly(fiscal["BRA", "GGXWDG", year] - foreign * spot.iloc[-1], 3, 0.18),
        exchange_rate=spot.iloc[-1],
        exchange_rate_volatility=np.log(spot).diff().std() * 252**0.5,
        rate=0.03,
    )
    found = sustainability(brazil)
    risk = found.indicators.loc["base"]
    rows[year] = {
        "assets": found.assets["assets"].item(),
        "volatility": found.assets["volatility"].item(),
        "distance, 1y": risk["distance_to_distress"][1],
        "distance, 5y": risk["distance_to_distress"][5],
        "spread, 5y (bp)": 1e4 * risk["spread"][5],
        "local spread, 5y (bp)": 1e4 * risk["local_spread"][5],
    }
print(pd.DataFrame(rows).round(2).to_string())
