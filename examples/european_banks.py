"""The EBA's 2016 test: python european_banks.py EXPOSURES RESULTS RATES YIELDS FISCAL

RESULTS is from the European Banking Authority, and EXPOSURES and RATES are its tables as in the R
package syslosseval. YIELDS has FRED's ten-year spreads over Germany, in percent, in columns like
ITA_spread. FISCAL is the IMF's World Economic Outlook. The study lists its assumptions.
"""

import sys

import pandas as pd

import macrofin as mf

COUNTRIES = pd.Series({"IT": "ITA", "ES": "ESP", "PT": "PRT"})
spreads = mf.read_table(sys.argv[4], index="date").loc["2015-12-01"] / 100
debt = 1000 * mf.read_table(sys.argv[5], index=["concept", "year", "ref_area"])["value"]
governments = pd.DataFrame({"debt": COUNTRIES.map(debt["GGXWDG"][2015]),
                            "spread": (COUNTRIES + "_spread").map(spreads)})
test = mf.read_eba(*sys.argv[1:4], governments=governments)
print(f"Impairments: {test.impairments['adverse'].sum():,.0f} EUR m from the rates, and "
      f"{test.published['impairments']['adverse'].sum():,.0f} as published")

alone, linked = (mf.project(study, "adverse") for study in (test.standalone, test.study))
hurdle, panic = mf.Hurdle(capital_ratio=0.055), mf.SpreadChange(COUNTRIES.index, by=0.02)
ends = {"alone": alone.solutions[2018], "linked": linked.solutions[2018]}
ends["wider spreads"] = mf.solve(ends["linked"].economy.apply(panic))
ratios = pd.DataFrame({"start": test.published["capital_ratio"]["actual", 2015],
                       "EBA": test.published["capital_ratio"]["adverse", 2018]})
ratios = ratios.assign(**{name: each.sectors["capital_ratio"] for name, each in ends.items()})
print((100 * ratios.sort_values("EBA")).round(1).to_string())

totals = pd.DataFrame({name: mf.solve(each.economy.apply(hurdle)).totals().loc["bank"]
                       for name, each in ends.items()}).T
print(totals[["net_worth", "capital_ratio", "shortfall", "breaches"]].round(4))
print(linked.debts["spread"].xs("bonds", level="debt").unstack().round(4))
