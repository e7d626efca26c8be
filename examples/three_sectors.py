"""Gray, Merton and Bodie's three sectors, under a deposit run, with the identities checked."""

import macrofin as mf

deposits = mf.Debt(short_term=81.3, long_term=36, long_term_weight=0)
economy = mf.Economy(
    sectors=[
        mf.Corporate("firms", assets=120, volatility=0.30, debts={"loans": 90}),
        mf.Bank("banks", volatility=0.30, debts={"deposits": deposits}),
        mf.Public("state", assets={"domestic": 100, "reserves": 40}, volatility=0.41,
                  debts={"foreign": 86.2}),
    ],
    holdings=[mf.Holding(holder="banks", issuer="firms", claim="loans", share=1.0)],
    guarantees=[mf.Guarantee(guarantor="state", debtor="banks", debt="deposits")],
    unit="US$ bn",
)
base = mf.solve(economy)
run = mf.solve(economy.apply(mf.DepositRun("banks", amount=36)))

print(run.compare(base), run.trace(base), mf.check_identities(run), sep="\n\n")
