"""Brazil, 2001 to 2004: python brazil.py WORLD_BANK.csv FISCAL.csv EXCHANGE_RATE.csv [SPREADS.csv]

WORLD_BANK is the World Development Indicators for Brazil, as downloaded. FISCAL is the IMF's World
Economic Outlook, a row for each ref_area, concept and year. EXCHANGE_RATE is FRED's DEXBZUS.
SPREADS comes from your own data vendor: a `date` at each month's end, the `country` BRA, and the
five-year spread `cds_5y` as a fraction. With it, the model is anchored to the spread at the end of
2001, sees no later one, and is scored on the next 36 months.

Assumptions: foreign debt is public external debt plus IMF credit, and local debt is the rest of
the IMF's gross debt; each repays evenly, over seven years at 8% and over three at 18%; base money
is approximate; all three are those of the latest year's end; volatility is the past year's in the
spot rate; the dollar rate is 3%.
"""

import sys

import numpy as np
import pandas as pd

import macrofin as mf
from macrofin.sovereign import Schedule, Sovereign, economy_of, sustainability

BASE_MONEY = {2001: 53.3, 2002: 73.3, 2003: 73.2, 2004: 88.7}  # BRL bn

dollars = mf.read_table(sys.argv[1], index="Indicator Code").select_dtypes("number") / 1e9
fiscal = mf.read_table(sys.argv[2], index=["ref_area", "concept", "year"])["value"]
reais = mf.read_table(sys.argv[3], index="observation_date")["DEXBZUS"].dropna()


def evenly(debt, years, rate):
    outstanding = np.linspace(debt, 0, years, endpoint=False)
    return Schedule(principal=[debt / years] * years, interest=rate * outstanding)


def brazil(date, **anchor):
    year = date.year - (date.month < 12)
    spot, figures = reais[date - pd.DateOffset(years=1, days=-1) : date], dollars[str(year)]
    foreign = figures["DT.DOD.DPPG.CD"] + figures["DT.DOD.DIMF.CD"]
    local = fiscal["BRA", "GGXWDG", year] - foreign * reais[str(year)].iloc[-1]
    return Sovereign(
        reserves=figures["FI.RES.TOTL.CD"],
        base_money=BASE_MONEY[year],
        foreign_debt=evenly(foreign, 7, 0.08),
        local_debt=evenly(local, 3, 0.18),
        exchange_rate=spot.iloc[-1],
        exchange_rate_volatility=np.log(spot).diff().std() * 252**0.5,
        rate=0.03,
        local_rate=np.log(1.18),
        **anchor,
    )


def spread(sovereign):
    return mf.solve(economy_of(sovereign, horizon=5)).debts["spread"]["state", "foreign"]


rows = {}
for year in BASE_MONEY:
    risk = sustainability(brazil(pd.Timestamp(year, 12, 31))).indicators.loc["base"]
    rows[year] = {
        "distance, 1y": risk["distance_to_distress"][1],
        "distance, 5y": risk["distance_to_distress"][5],
        "spread, 5y (bp)": 1e4 * risk["spread"][5],
    }
print("With no anchor\n", pd.DataFrame(rows).round(2).to_string())

if len(sys.argv) > 4:
    quotes = mf.read_table(sys.argv[4], index=["country", "date"])["cds_5y"]["BRA"].sort_index()
    start, market = pd.Timestamp(2001, 12, 31), quotes["2002":"2004"]
    dispersion = sustainability(brazil(start, market_spread=quotes[start])).dispersion
    answers = pd.DataFrame(
        {
            "anchored": {day: spread(brazil(day, dispersion=dispersion)) for day in market.index},
            "no change": quotes[start],
            "no anchor": {day: spread(brazil(day)) for day in market.index},
        }
    )
    errors = np.log(answers.div(market, axis=0)).abs()
    scores = pd.DataFrame(
        {
            "within a factor of 2": (errors < np.log(2)).mean(),
            "mean absolute log error": errors.mean(),
            "rank correlation": answers[["anchored", "no anchor"]].rank().corrwith(market.rank()),
        }
    )
    print(f"\nAnchored at a dispersion of {dispersion:.2f}; basis points")
    print((1e4 * answers.assign(market=market))[2::3].round().to_string())
    print(scores.round(2).to_string())
