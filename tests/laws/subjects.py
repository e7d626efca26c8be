"""What the laws are tried on: one use of each public shock, policy, rule and analysis."""

import numpy as np
import pandas as pd
from attrs import evolve

import macrofin as mf
from macrofin.shocks.sizes import each_size

SHOCKS = [
    mf.AssetFall("firm", amount=15),
    mf.AssetRise("firm", fraction=0.1),
    mf.AssetChange(by={"firm": -5, "state": 2}),
    mf.SpreadChange("firm", by=0.01),
    mf.RiskWeightedAssetsChange(group="home", by=10),
    mf.Hurdle(capital_ratio=0.9),
    mf.DepositRun("bank", amount=15),
    mf.Withdrawal("bank", amount=30, pay_from="cash", discount=0.1),
    mf.VolatilityChange("firm", by=0.1),
    mf.DebtChange("bank", to=110),
    mf.RateChange(by=0.02),
    mf.HorizonChange(to=3),
    mf.CorrelationChange(to=0.5),
    mf.Depreciation("peso", fraction=0.2),
    mf.GiveGuarantee("state", "firm", cap=10),
    mf.WithdrawGuarantee("state"),
    mf.Recapitalisation("bank", amount=5, paid_by="state", share=0.2),
    mf.VolatilityLimit("firm", to=0.1),
    mf.SwapHolding("bank", "state", "bonds", fraction=0.5, volatility=0.1),
    mf.Shrink("bank", fraction=0.3),
    mf.ContingentReserves("state", amount=10, fee=0.1),
    mf.Indexation("bank", currency="peso", debt="deposits", fraction=0.3),
    mf.CreditLine("state", amount=10, fee=0.1, currency="peso"),
]
RULES = [
    mf.DepositFlight("bank", sensitivity=0.5),
    mf.DepositFlight("bank", sensitivity=0.3, pay_from="cash", discount=0.1),
    mf.FireSale("bills", impact=0.2),
    mf.Rollover("bank", debt="deposits", fraction=0.2),
    mf.CurrencySpiral("state", sensitivity=0.5, volatility_sensitivity=0.2),
    mf.BankRun("bank", below=0.5, pay_from="cash", discount=0.1),
    mf.Deleveraging("bank"),
]
FALL = mf.AssetFall(["firm", "state"], fraction=0.15)


def in_money(shock, unit):
    """The same shock where all money is multiplied by `unit`."""
    in_fractions = mf.VolatilityChange | mf.RateChange | mf.SpreadChange
    in_fractions |= mf.HorizonChange | mf.CorrelationChange | mf.VolatilityLimit
    names = () if isinstance(shock, in_fractions) else ("amount", "to", "by", "cap")
    sizes = {name: getattr(shock, name, None) for name in names}
    return evolve(shock, **{n: each_size(x, lambda y: y * unit) for n, x in sizes.items() if x})


def shocked(economy):
    return mf.solve(economy.apply(FALL)), mf.solve(economy)


def riskier(economy, name, rise):
    """A threshold that is some way above where a sector's default probability stands."""
    level = mf.solve(economy).sectors["default_probability"][name]
    return mf.Threshold("default_probability", name, above=level + rise * (1 - level))


def safer(economy, name):
    level = mf.solve(economy).sectors["default_probability"][name]
    return mf.Threshold("default_probability", name, above=level / 2)


def refitted(economy):
    equity = mf.solve(economy).sectors["equity"]
    return mf.fit_economy(economy, equity={"firm": 1.2 * equity["firm"]})


def studied(economy):
    tables = mf.run(mf.Study(economy, {"fall": [FALL]})).tables()
    return {name: tables[name] for name in ("sectors", "debts", "guarantees", "balance_sheets")}


def projected(economy):
    prices = pd.DataFrame({"prices": [100, 90, 95]}, [2025, 2026, 2027])
    path = mf.StressPath({2027: FALL}, drivers=mf.Driver("prices", read_as="index", sector="firm"))
    found = mf.project(economy, path, macro_table=prices, history=2025, feedback=RULES[0])
    return {"sectors": found.sectors, "debts": found.debts}


def policies_compared(economy):
    table = mf.compare_policies(economy, {"less": mf.Shrink("bank", fraction=0.3)}, stress=FALL)
    sums = table[["put", "guarantee", "creditors_loss", "default_loss"]]
    return sums - sums.loc["none"]


def linked(link):
    def analysis(economy):
        size = 0.1 * economy.sectors["firm"].debts["loans"].claim
        return link(economy, size * economy.currencies["peso"].price / 2).economy

    return analysis


def from_matrix(economy, size):
    matrix = pd.DataFrame([[size]], ["savers"], ["firm"])
    return mf.holdings_from_matrix(economy, matrix, rows="lend", claim="credit")


def from_list(economy, size):
    row = {"holder": "savers", "issuer": "firm", "claim": "credit", "amount": size}
    return mf.holdings_from_list(economy, pd.DataFrame([row]), **{name: name for name in row})


# Each takes an economy, and gives what must not depend on the unit, the order or bystanders.
ANALYSES = {
    "solve": mf.solve,
    "run": studied,
    "Comparison": lambda e: mf.Solution.compare(*shocked(e)),
    "Trace": lambda e: mf.Solution.trace(*shocked(e), max_rounds=3),
    "exposures": lambda e: {x: mf.exposures(mf.solve(e), to=x) for x in ("barrier", "rate")},
    "greeks": lambda e: mf.greeks(mf.solve(e)),
    "loop_gain": lambda e: mf.loop_gain(mf.solve(e)).gain,
    "attribute": lambda e: mf.attribute(*shocked(e)),
    "rank_sectors": mf.rank_sectors,
    "debt_rank": lambda e: mf.debt_rank(e, FALL),
    "totals": lambda e: mf.solve(e).totals("group").loc["home"],
    "project": projected,
    "sweep": lambda e: mf.sweep(e, {"rise": [mf.RateChange(by=x) for x in (0.01, 0.03)]}),
    "reverse_stress": lambda e: mf.reverse_stress(e, riskier(e, "bank", 0.3)).size,
    "equilibria": lambda e: mf.equilibria(e).worst,
    "compare_policies": policies_compared,
    "cheapest_capital": lambda e: mf.cheapest_capital(e, safer(e, "bank")).capital,
    "reserves_needed": lambda e: (
        mf.reserves_needed(e, "state", value_at_risk=0, level=0.999).amount
    ),
    "guarantee_premiums": lambda e: mf.guarantee_premiums(e, audit_intervals=[0.5, 2]),
    "merge_sectors": lambda e: mf.merge_sectors(e, ["bank", "firm"], into="both"),
    "flow_of_funds": lambda e: mf.flow_of_funds(*shocked(e)),
    "check_identities": lambda e: mf.check_identities(mf.solve(e)).identities["holds"] * 1.0,
    "real_world_default_probability": lambda e: mf.real_world_default_probability(
        mf.solve(e), price_of_risk=0.4
    ),
    "fit_economy": refitted,
    "holdings_from_matrix": linked(from_matrix),
    "holdings_from_list": linked(from_list),
    "from_graph": lambda e: mf.from_graph(mf.to_graph(e)),
    "from_tables": lambda e: mf.from_tables(mf.to_tables(e)).economy,
}


def firms(seed):
    """A table of firms, and a history of their equity."""
    rng, names = np.random.default_rng(seed), [f"firm {at}" for at in range(12)]
    ranges = {"equity": (5, 40), "equity_volatility": (0.2, 0.8), "barrier": (40, 90)}
    table = pd.DataFrame({name: rng.uniform(*x, len(names)) for name, x in ranges.items()}, names)
    walks = np.exp(0.03 * rng.standard_normal((60, len(names))).cumsum(axis=0))
    days = pd.bdate_range("2020", periods=len(walks))
    return table, pd.DataFrame(walks, days, names) * table["equity"]


def predicted(table, _):
    known = table.loc[[f"firm {at}" for at in range(10)] + ["blank"] * ("blank" in table.index)]
    quotes = 0.002 + 0.02 * known["equity_volatility"] ** 2
    model = mf.fit_spreads(**known, spread=quotes, horizon=5, form="floor")
    return model.predict(**table)


def as_assets(table):
    assets = table["equity"] + table["barrier"]
    return {"assets": assets, "volatility": table["equity_volatility"], "barrier": table["barrier"]}


# The same for those that take a table of firms, and their history.
BY_FIRM = {
    "calibrate": lambda table, _: mf.calibrate(**table, spread=0.02, horizon=5),
    "fit_spreads": predicted,
    "calibrate_series": lambda table, history: mf.calibrate_series(
        equity=history["firm 0"], barrier=table["barrier"]["firm 0"]
    ),
    "calibrate_panel": lambda table, history: mf.calibrate_panel(
        equity=history, barrier=table["barrier"], window=40
    ),
    "value_guarantee": lambda table, _: mf.value_guarantee(
        **as_assets(table.dropna()),
        guarantor_assets=table.dropna()["equity"],
        guarantor_volatility=0.3,
    ),
}
