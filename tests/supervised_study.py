"""The study that tests/data/format-1/supervised holds in each form, with its optional keys."""

import macrofin as mf
from macrofin.stress.study import Assumption, ReconciledTotal

BANK = mf.Bank(
    "bank",
    assets={"cash": mf.Asset(20, volatility=0), "bonds": mf.Asset(90, duration=5)},
    volatility=0.05,
    dispersion=0.02,
    debts={"deposits": mf.Debt(short_term=60, long_term=30, duration=0)},
    group="north",
    risk_weighted_assets=70,
    capital_hurdle=0.08,
    leverage_hurdle=0.03,
)
STATE = mf.Public(
    "state",
    assets={"taxes": mf.Asset(300, currency="peso")},
    volatility=0.2,
    volatility_currency="peso",
    debts={"bonds": mf.Debt(long_term=90, duration=6, currency="output")},
)
RUN = mf.Scenario(
    [
        mf.Withdrawal("bank", fraction=0.1, pay_from=["cash"], discount=0.05),
        mf.AssetFall(fraction={"bank": {"bonds": 0.02}}),
        mf.AssetChange(group="north", by=1),
        mf.RiskWeightedAssetsChange("bank", factor=1.1),
        mf.Hurdle(capital_ratio=0.1),
        mf.SpreadChange(by={"state": 0.01}),
    ],
    feedback=[mf.DepositFlight("bank", sensitivity=1, pay_from=["cash"], discount=0.1)],
)
PATHS = {
    "calm": mf.StressPath(periods={2027: [mf.AssetChange("bank", by=2)]}),
    "adverse": mf.StressPath(
        periods={2027: [mf.AssetFall(amount={"bank": 3, "state": 9})]},
        shocks=[mf.AssetChange("bank", by=1)],
        baseline="calm",
        description="A slump.",
    ),
    "driven": mf.StressPath(
        drivers=[mf.Driver("BBB", read_as="yield", sector="state", minus="safe", elasticity=0.5)]
    ),
}
STUDY = mf.Study(
    mf.Economy(
        [BANK, STATE],
        currencies={"peso": mf.Currency(0.5, volatility=0.1), "output": mf.Currency(1, index=True)},
    ),
    {"run": RUN},
    paths=PATHS,
    assumptions=[Assumption("duration", 5, 4, "A guess.")],
    reconciliation=[ReconciledTotal("bank", "assets", published=115, netted=-5, model=110)],
)
