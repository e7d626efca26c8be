"""Both equilibria of a run on a whole banking system, with two markets."""

from functools import partial

import numpy as np

import macrofin as mf
from tests.benchmarks.measuring import AT_MOST, in_turns

RUN = mf.BankRun(kind="bank", debt="uninsured", pay_from=["cash", "mortgages"], discount=0.1)


def banking_system(count, *, is_linked):
    """One bank in twenty is insolvent. Linked banks hold the state's bonds, and are insured."""
    rng, banks, holdings, guarantees = np.random.default_rng(0), [], [], []
    for at in range(count):
        cash, mortgages, bonds = rng.uniform(2, 20), rng.uniform(10, 30), rng.uniform(5, 20)
        owed, name = 100 - rng.normal(6.5, 4), f"bank {at}"
        uninsured = owed * rng.uniform(0.1, 0.7)
        assets = {"cash": cash, "mortgages": mortgages, "loans": 100 - cash - mortgages - bonds}
        debts = {"insured": owed - uninsured, "uninsured": uninsured}
        debts = {key: mf.Debt(short_term=x, duration=0) for key, x in debts.items()}
        assets |= {} if is_linked else {"bonds": bonds}
        banks.append(mf.Bank(name, assets=assets, debts=debts, volatility=0.03))
        holdings.append(mf.Holding(name, "state", "bonds", amount=bonds))
        guarantees.append(mf.Guarantee("state", name, "insured"))
    markets = [mf.Market(asset="mortgages", depth=100 * count)]
    if not is_linked:
        return mf.Economy(banks, markets=[*markets, mf.Market(asset="bonds", depth=100 * count)])
    bonds = {"bonds": mf.Debt(short_term=40 * count, duration=5)}
    state = mf.Public("state", assets=80 * count, volatility=0.1, debts=bonds)
    markets.append(mf.Market(issuer="state", debt="bonds", depth=100 * count))
    return mf.Economy([*banks, state], holdings, guarantees, markets=markets)


def both_equilibria(economy):
    assert mf.equilibria(economy, feedback=RUN).runnable


def runs():
    for is_linked, label in [(True, "with a state"), (False, "with no links")]:
        small, large = (banking_system(count, is_linked=is_linked) for count in (5000, 50_000))
        plain, usual = in_turns(
            partial(mf.solve, small), partial(both_equilibria, small), repeat=5, runs=3
        )
        yield f"A run on 5,000 banks {label}", usual, plain, AT_MOST, 100
        (tenfold,) = in_turns(partial(both_equilibria, large), repeat=3)
        yield "  on ten times the banks", tenfold, usual, AT_MOST, 15
