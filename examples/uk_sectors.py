"""The UK's sectors in 2007, from who holds whom: python uk_sectors.py WHOM_TO_WHOM.csv

The file is the Office for National Statistics' from-whom-to-whom data behind its 2015 flow-of-funds
charts, in GBP bn, with the columns Instrument, Asset (holder), Liability (issuer) and Y2007.

It becomes a plain table of accounts. Deposits and loans keep their published cells. Most securities
have an unknown holder or issuer, so only their totals are kept. Notes and coin are left out. Homes
are put at 4,300 and the government's spread at 10 bp, and all else is the default. The banks
include the Bank of England, and other financial firms include funds.
"""

import sys

import pandas as pd

import macrofin as mf

SECTORS = {
    "PNFC": "firms", "PC": "firms", "MFI": "banks", "OFI": "other financial firms",
    "ICPF": "insurers and pensions", "CG": "government", "LG": "government",
    "HH_NPISH": "households", "RoW": "rest of the world",
}
INSTRUMENTS = {
    "Deposits": "deposits", "Loans": "loans", "Short-term debt securities": "short-term bonds",
    "Long-term debt securities": "bonds", "E&IFS": "equity", "I,P&SGS": "policies and pensions",
    "Financial derivatives": "derivatives",
}
ASSUMED = {"dwellings": 4300, "government_spread": 0.001}

rows = mf.read_table(sys.argv[1]).query("Y2007 > 0.001")  # 0.0006 stands for none
claims = pd.DataFrame({
    "holder": rows["Asset"].map(SECTORS), "issuer": rows["Liability"].map(SECTORS),
    "instrument": rows["Instrument"].map(INSTRUMENTS), "amount": rows["Y2007"],
})


def summed(table, side, **parties):
    """Rows of the plain table. Grouping drops a party that is unknown."""
    table = table.rename(columns={old: new for new, old in parties.items()})
    return table.groupby([*parties, "instrument"], as_index=False)["amount"].sum().assign(side=side)


totals = pd.concat([
    summed(claims, "assets", sector="holder"), summed(claims, "liabilities", sector="issuer")
])
known = claims[claims["instrument"].isin(["deposits", "loans"])]
cells = summed(known, "assets", sector="holder", counterparty="issuer")

country = mf.build_country(pd.concat([totals, cells]), ASSUMED, sensitivity=False)
print(country, end="\n\n")

rebuilt = mf.build_country(totals, ASSUMED, sensitivity=False)
lost = pd.DataFrame({
    "published cells": country.scenarios["bank_net_worth_fall"],
    "totals alone": rebuilt.scenarios["bank_net_worth_fall"],
})
print("The share of banks' capital that is lost", lost.round(2), sep="\n")
