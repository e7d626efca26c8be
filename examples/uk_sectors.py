"""The UK's sectors in 2007, as real assets fall: python uk_sectors.py WHOM_TO_WHOM.csv

The file is the Office for National Statistics' from-whom-to-whom data behind its 2015 flow-of-funds
charts, in GBP bn, with the columns Instrument, Asset (holder), Liability (issuer) and Y2007.

The file has no real assets, so these are assumptions. Households own 4,300 of dwellings at a
volatility of 10%. A sector that issued shares has the real assets at which those are worth the
amount listed; the others have real assets of 1.5 times their debt. All claims but shares are one
debt, due in five years, at a rate of 0. Derivatives are left out. Real assets of financial sectors
have a volatility of 5%, those of others 15%, and claims on outsiders 5%, all correlated at 0.5.
Central government guarantees the banks.
"""

import sys

import macrofin as mf

KINDS = {
    "PNFC": mf.Corporate, "PC": mf.Corporate, "MFI": mf.Bank, "OFI": mf.Bank, "ICPF": mf.Pension,
    "CG": mf.Public, "LG": mf.Public, "HH_NPISH": mf.Household,
}

rows = mf.read_table(sys.argv[1]).query("Instrument != 'Financial derivatives' and Y2007 > 0.001")
rows["claim"] = rows["Instrument"].map({"E&IFS": "equity"}).fillna("debt")
claims = rows.groupby(["Asset", "Liability", "claim"], as_index=False)["Y2007"].sum()
issued = claims.query("Asset != Liability").groupby(["claim", "Liability"])["Y2007"].sum()


def sector(name, kind):
    real = 4300 if kind is mf.Household else 1.5 * issued["debt", name]
    volatility = {mf.Bank: 0.05, mf.Pension: 0.05, mf.Household: 0.10}.get(kind, 0.15)
    assets = {
        "real": mf.Asset(real, volatility=volatility),
        "outside": mf.Asset(0, volatility=0.05),
    }
    return kind(name, assets=assets)


bare = mf.Economy([sector(*each) for each in KINDS.items()], horizon=5, correlation=0.5)
linked = mf.holdings_from_list(
    bare, claims, holder="Asset", issuer="Liability", amount="Y2007", claim="claim"
)
print(linked, end="\n\n")
economy = linked.economy.apply(mf.GiveGuarantee("CG", "MFI"))
economy = mf.fit_economy(economy, equity=issued["equity"][["PNFC", "PC"]], asset="real")

base = mf.solve(economy)
fall = mf.solve(economy.apply(mf.AssetFall(["PNFC", "HH_NPISH"], asset="real", fraction=0.4)))
print(mf.attribute(fall, base, max_paths=5))
