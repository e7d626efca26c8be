"""The sovereign-bank loop: its exposures, its tipping point, and the cheapest remedy."""

import macrofin as mf

economy = mf.load("sovereign-bank-loop").economy
base = mf.solve(economy)

print("What one more unit of each sector's own assets does to each equity:")
print(mf.exposures(base, of="equity").round(3), end="\n\n")
print(mf.loop_gain(base), end="\n\n")

# How much can the state lose before it is as likely to default as not?
even_odds = mf.Threshold("default_probability", "state", above=0.5)
tipping = mf.reverse_stress(economy, even_odds, direction=mf.AssetFall("state", amount=100))
print(tipping, end="\n\n")
print(mf.attribute(tipping.solution, base, max_paths=4), end="\n\n")
print(mf.reverse_stress(economy, even_odds), end="\n\n")

# Which policy helps most under a loss beyond that point?
stress = mf.AssetFall("state", amount=30)
policies = {
    "capital from the state": mf.Recapitalisation("banks", amount=10, paid_by="state"),
    "capital from outside": mf.Recapitalisation("banks", amount=10),
    "safer banks": mf.VolatilityLimit("banks", to=0.15),
    "banks swap state debt": mf.SwapHolding("banks", "state", "equity"),
    "smaller banks": mf.Shrink("banks", fraction=0.3),
    "contingent reserves": mf.ContingentReserves("state", amount=10),
}
ranking = mf.compare_policies(economy, policies, stress=stress)
print(ranking[["put", "guarantee", "creditors_loss"]].round(2), end="\n\n")

# And where does outside money do most?
print(mf.cheapest_capital(economy.apply(stress), even_odds, sectors=["firms", "banks", "state"]))
