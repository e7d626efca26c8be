"""Italy's spread and 51 banks: python european_banks.py EXPOSURES.csv YIELDS.csv FISCAL.csv

EXPOSURES is the European Banking Authority's 2016 stress-test data, as in the syslosseval package.
YIELDS has monthly ten-year spreads over Germany from FRED, in percent, in columns like ITA_spread.
FISCAL is the IMF's World Economic Outlook, a row for each ref_area, concept and year.

Assumptions, none of them estimated: a horizon of five years and a rate of 0; asset volatility of
15% for states and 2% for banks; bank equity worth its CET1 capital, and all else owed and due;
interbank borrowing in proportion to size, spread by maximum entropy; a state guarantees its own
banks' deposits; and the whole ten-year spread over Germany is credit risk.
"""

import sys

import macrofin as mf

STATES = {"IT": "ITA", "ES": "ESP", "PT": "PRT", "GR": "GRC"}

exposures = mf.read_table(sys.argv[1])
spreads = mf.read_table(sys.argv[2], index="date").loc["2015-12-01"] / 100
debt = 1000 * mf.read_table(sys.argv[3], index=["concept", "year", "ref_area"])["value"]

totals = exposures.query("Country == 'Total'").set_index(["Exposure", "Bank_name"])["Total_Amount"]
size, capital = totals["Total assets"], totals["Common tier1 equity capital"]
lent, home = totals["Institutions"], exposures.groupby("Bank_name")["Country_code"].first()
interbank = mf.rebuild_matrix(lent=lent, owed=size * lent.sum() / size.sum())
deposits = size - capital - interbank.sum()
bonds = exposures[exposures["Exposure"].str.match("Central") & exposures["Country"].isin(STATES)]

economy = mf.Economy(
    [mf.Bank(name, volatility=0.02, debts={"deposits": deposits[name]}) for name in size.index]
    + [mf.Public(s, volatility=0.15, debts={"debt": debt["GGXWDG", 2015, STATES[s]]})
       for s in STATES],
    guarantees=[mf.Guarantee(s, bank, "deposits") for bank, s in home.items() if s in STATES],
    horizon=5,
)
economy = mf.holdings_from_matrix(economy, interbank, rows="lend", claim="interbank").economy
economy = mf.holdings_from_list(
    economy, bonds, holder="Bank_name", issuer="Country", amount="Total_Amount").economy
observed = {s: spreads[f"{STATES[s]}_spread"] for s in STATES}
economy = mf.fit_economy(economy, equity=capital, spread=observed)

base = mf.solve(economy)
wider = mf.solve(mf.fit_economy(economy, spread={"IT": observed["IT"] + 0.02}))
for each in (base, wider):
    print(f"Italy: spread {1e4 * each.debts['spread']['IT', 'debt']:.0f} bp,",
          f"guarantees {each.sectors['guarantees_written']['IT']:,.0f} EUR m,",
          f"loop gain {mf.loop_gain(each).gain:.2f}")

effect = mf.attribute(wider, base, max_paths=8)
lost = 1 - wider.sectors["equity"] / base.sectors["equity"]
print("\nShare of equity lost:\n" + lost[size.index].nlargest(6).round(2).to_string(header=False))
print("\nLargest paths:\n" + effect.paths["loss"].round().to_string(header=False))
print("\nChange in Italy's debt:\n" + effect.stages.loc["debt_value", "IT"].round().to_string())
