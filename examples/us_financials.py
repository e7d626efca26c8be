"""US financial firms through 2008: python us_financials.py Example_Large.xlsx

The workbook is Datasets/Example_Large.xlsx in Tommaso Belluzzo's SystemicRisk repository on GitHub.

Assumptions: the barrier is total liabilities, as of the last quarter's end and with no lag for
publication; the horizon is one year; equity volatility is that of the last 250 daily log returns.
"""

import sys

import macrofin as mf

equity, markets, assets, book_equity = (
    mf.read_table(sys.argv[1], sheet=sheet, index="Date")
    for sheet in ("Capitalizations", "CDS", "Assets", "Equity")
)
firms = mf.calibrate_panel(equity=equity, barrier=assets - book_equity, rate=markets["RF"])
distance = firms["distance_to_distress"].unstack()

print("Nearest to distress on 12 September 2008:")
print(distance.loc["2008-09-12"].nsmallest(4).round(2).to_string(header=False))

print("\nTheir distances through the year:")
quarters = distance.loc["2008", ["FNMA", "FMCC", "LEH", "AIG"]].resample("QE").last()
print(quarters.round(2).to_string())

agreement = (-distance).corrwith(markets[distance.columns], method="spearman")
print(f"\nMedian rank correlation with CDS spreads, 2002-2019: {agreement.median():.2f}")
