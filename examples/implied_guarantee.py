"""The guarantee of Fannie Mae and Freddie Mac: python implied_guarantee.py Example_Large.xlsx

The workbook is Datasets/Example_Large.xlsx in Tommaso Belluzzo's SystemicRisk repository on GitHub.

Assumptions: the barrier is total liabilities, and all of it pays the five-year CDS spread; the rate
is 0; equity volatility is that of the last 250 daily log returns. With no guarantee, the two would
have had the dispersion that other firms' spreads implied on the same day: either the median of all
the others, or that of the three investment banks, which were nearest to them in leverage.
"""

import sys

import numpy as np
import pandas as pd

import macrofin as mf

AGENCIES, BROKERS = ["FNMA", "FMCC"], ["GS", "LEH", "MS"]

equity, cds, assets, book_equity = (
    mf.read_table(sys.argv[1], sheet=sheet, index="Date")
    for sheet in ("Capitalizations", "CDS", "Assets", "Equity")
)
volatility = np.log(equity.loc[:"2007"]).diff().rolling(250).std() * 252**0.5

rows = {}
for year in map(str, range(2003, 2008)):
    firms = pd.DataFrame(
        {
            "equity": equity.loc[:year].iloc[-1],
            "equity_volatility": volatility.loc[:year].iloc[-1],
            "barrier": (assets - book_equity).loc[:year].iloc[-1],
            "spread": cds.loc[:year, equity.columns].iloc[-1] / 1e4,
        }
    )
    implied = mf.calibrate(**firms.drop(AGENCIES), horizon=5)["dispersion"]
    medians = {"all": implied.median(), "brokers": implied[BROKERS].median()}
    for peers, dispersion in medians.items():
        found = mf.calibrate(**firms.loc[AGENCIES], horizon=5, dispersion=dispersion)
        rows[peers, year] = found.assign(market=firms["spread"])

guarantee = pd.concat(rows, names=["peers", "year", "firm"]).sort_index()
shown = {
    "dispersion": guarantee["dispersion"].round(3),
    "market, bp": (1e4 * guarantee["market"]).round(),
    "model, bp": (1e4 * guarantee["spread"]).round(),
    "guaranteed share": guarantee["implied_guarantee"].round(2),
    "value, US$ bn": (guarantee["implied_guarantee_value"] / 1e3).round(),
}
print("Five years' losses that creditors expected someone else to bear, at each year's end:")
print(pd.DataFrame(shown).to_string())
