"""Seven countries' fiscal assets in 2011: python fiscal_assets.py FISCAL.csv Example_Large.xlsx

FISCAL is the IMF's World Economic Outlook, a row for each ref_area, concept and year. The workbook,
from Tommaso Belluzzo's SystemicRisk repository, gives the S&P 500 from the end of 2001.

Assumptions: the S&P 500 is every country's market; spending leaves out interest; revenue grows at
the paper's rates of GDP growth, and spending at 0.5%; debt is the IMF's gross debt; the groups for
pooling, the rate of 2%, the equity premium of 5% and the horizon of eight years are the paper's.
"""

import sys

import pandas as pd

import macrofin as mf
from macrofin.sovereign import fiscal_assets

# From DiBartolomeo and Belev (2013): growth and assets in Table 2, and market yields in Table 3.
PAPER = pd.DataFrame(
    {
        "growth": [0.0215, 0.0165, 0.0157, 0.0121, 0.01, 0.0213, 0.01],
        "paper's assets": [108_435, 14_106, 20_948, 11_758, 3610, 9921, 284],
        "market yield": [0.019, 0.02, 0.03, 0.019, 0.07, 0.051, 0.35],
    },
    ["USA", "GBR", "FRA", "DEU", "ITA", "ESP", "GRC"],
)

fiscal = mf.read_table(sys.argv[1], index=["concept", "year", "ref_area"])["value"].unstack()
index = mf.read_table(sys.argv[2], sheet="Shares", index="Date")["SP500"]
market = index.resample("YE").last().pct_change()[:"2011"]
revenue, spending = fiscal.loc["GGR"], fiscal.loc["GGR"] - fiscal.loc["GGXONLB"]

table = pd.concat(
    fiscal_assets(
        revenue=revenue.loc[2001:2011, group], spending=spending.loc[2001:2011, group],
        market_returns=market, rate=0.02, revenue_growth=PAPER["growth"], spending_growth=0.005,
        pooled=True,
    )
    for group in (PAPER.index[:4], PAPER.index[4:])
)
valued = table[table["problem"] == ""]
debt = mf.value_sovereign(assets=valued["assets"], volatility=valued["volatility"],
                          barrier=fiscal.loc["GGXWDG", 2011][valued.index], rate=0.02, horizon=8)
shown = ["assets", "volatility", "valuation_beta"]
report = valued[shown].assign(model_yield=debt.annual_yield)
print(report.join(PAPER.drop(columns="growth")).round(3).round({"assets": 0}).to_string())
for country, problem in table["problem"].drop(valued.index).items():
    print(f"{country}: {problem}")
