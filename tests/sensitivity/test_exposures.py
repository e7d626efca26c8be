import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from macrofin.model.declarations import scaled
from tests.support import REFERENCE, refused, ring

INPUTS = ["own_assets", "volatility", "barrier", "rate"]
FIGURES = {
    "sectors": "equity total_assets debt_value guarantees_received guarantees_written "
    "default_probability distance_to_distress net_worth leverage_ratio insolvency_probability",
    "debts": "value spread put guarantee",
    "guarantees": "value promised",
}


def tangled(derived):
    """Ranks, caps, default costs, amounts, a currency, and a guarantor that nets."""
    economy = mf.load(REFERENCE / "ranks-and-caps.json").economy
    netter = mf.Public(
        "state",
        assets={"tax": mf.Asset(90, currency="peso"), "gold": 9},
        volatility=0.3,
        debts={"bonds": {"short_term": 50, "currency": "peso"}},
        guarantee_treatment="netted",
    )
    economy = evolve(
        economy,
        sectors=[
            *(
                evolve(s, volatility=0.3, default_cost=0.1 * at)
                for at, s in enumerate(economy.sectors)
            ),
            netter,
        ],
        holdings=[*economy.holdings, mf.Holding("s1", "state", "bonds", amount=20)],
        guarantees=[*economy.guarantees, mf.Guarantee("state", "s2", "d0", coverage=0.7, cap=9)],
        currencies={"peso": mf.Currency(0.5, volatility=0.1)},
        horizon=2,
        correlation=0.3,
    )
    for name in ("s0", "s3") if derived else ():
        own = evolve(economy.sectors[name].assets["assets"], volatility=0.25)
        economy = economy.with_sector(name, assets=own, volatility=None)
    return economy


def marked(derived):
    """The same with dispersions, durations, and debts that reach past their barriers."""
    economy = tangled(derived)
    for at, sector in enumerate(economy.sectors):
        debts = dict(sector.debts)
        for name, debt in list(debts.items())[-2:]:
            parts = {"short_term": 0.7 * debt.barrier, "long_term": 0.4 * debt.barrier}
            debts[name] = evolve(debt, **parts, duration=at, long_term_weight=0.25)
            if at % 3 == 0:
                twice = {part: 2 * amount for part, amount in parts.items()}
                debts[name] = evolve(debts[name], **twice, currency="peso")
        assets = {name: evolve(asset, duration=2 * at) for name, asset in sector.assets.items()}
        economy = economy.with_sector(sector.name, assets=assets, debts=debts, dispersion=0.1)
    return economy


def in_lines(derived):
    """The same with the rate as a risk, and capped guarantees behind those that there were."""
    economy = marked(derived)
    later = [
        mf.Guarantee("s3", "s2", "d0", coverage=0.8, cap=2, rank=1, line=2),
        mf.Guarantee("s1", "s2", "d0", coverage=0.9, rank=2, line=3),
    ]
    others = [x for x in economy.guarantees if x.debtor != "s2" or x.guarantor == "state"]
    return evolve(economy, guarantees=[*others, *later], rate_volatility=0.02)


def nudged(economy, to, name, step):
    if to == "rate":
        return economy.apply(mf.RateChange(by=step))
    if to == "barrier":
        prices = {None: 1, "peso": 0.5}
        barrier = sum(d.barrier * prices[d.currency] for d in economy.sectors[name].debts.values())
        # DebtChange would take a step down for a write-down, which shrinks the amounts held too.
        debts = economy.sectors[name].debts
        return economy.with_sector(
            name, debts={key: scaled(debt, 1 + step / barrier) for key, debt in debts.items()}
        )
    if to == "dispersion":
        return economy.with_sector(name, dispersion=economy.sectors[name].dispersion + step)
    if to == "volatility":
        return economy.apply(mf.VolatilityChange(name, by=step))
    return economy.apply((mf.AssetRise if step > 0 else mf.AssetFall)(name, amount=abs(step)))


@pytest.mark.parametrize("derived", [False, True])
@pytest.mark.parametrize(
    ("form", "to"), [*product([tangled, marked, in_lines], INPUTS), (marked, "dispersion")]
)
def test_every_exposure_matches_finite_differences(form, to, derived):
    economy = form(derived)
    solution, step = mf.solve(economy), 1e-5 if to not in ("own_assets", "barrier") else 1e-3
    columns = ["rate"] if to == "rate" else ["s1", "state"] if derived else ["s0", "s2", "state"]
    columns += ["s0"] * (derived and to not in ("rate", "volatility"))
    ends = {
        name: [mf.solve(nudged(economy, to, name, s)) for s in (step, -step)] for name in columns
    }
    figures = [(table, figure) for table, names in FIGURES.items() for figure in names.split()]
    # Derived volatilities reach every figure in one way, so the inputs share the figures out.
    first = [*INPUTS, "dispersion"].index(to) % len(INPUTS)
    for table, figure in figures[first :: len(INPUTS)] if derived else figures:
        found = mf.exposures(solution, of=f"{table}.{figure}", to=to)[columns]
        expected = pd.DataFrame(
            {
                name: getattr(up, table)[figure] - getattr(down, table)[figure]
                for name, (up, down) in ends.items()
            }
        ) / (2 * step)
        np.testing.assert_allclose(
            found, expected, atol=2e-6 * expected.abs().max(axis=None), err_msg=figure
        )


def test_one_row_and_one_column_of_a_large_network():
    solution = mf.solve(ring([1] * 3000, 0.9))
    reach = 0.9 ** np.arange(3000)
    np.testing.assert_allclose(
        mf.exposures(solution, of="total_assets", rows="b0").iloc[0], reach, atol=1e-12
    )
    column = mf.exposures(solution, of="total_assets", columns="b2999")["b2999"]
    np.testing.assert_allclose(column, reach[::-1], atol=1e-12)


def test_bad_requests(loop):
    with refused("did you mean 'spread'"):
        mf.exposures(mf.solve(loop), of="spreads")
    with refused("must be of type Solution"):
        mf.exposures(loop)
    with refused("no exposures of 'debts.default_probability'", "'spread'"):
        mf.exposures(mf.solve(loop), of="debts.default_probability")
    with refused("no rows for 'banks'", "under its guarantor"):
        mf.exposures(mf.solve(loop), of="promised", rows="banks")
    with refused("leave out columns"):
        mf.exposures(mf.solve(loop), to="rate", columns="banks")
    closed = mf.solve(ring([0, 0], 1.0), equilibrium="worst")
    with refused("feeds back all of a loss"):
        mf.exposures(closed)


@pytest.mark.parametrize("iterative", [False, True])
def test_one_row_and_one_column_among_many_derived_volatilities(iterative, monkeypatch):
    if iterative:  # as in a network too large for the dense system, or for one block
        monkeypatch.setattr("macrofin.sensitivity.exposures._MOST_CELLS", 100)
        monkeypatch.setattr("macrofin.engine.volatility._MOST_CELLS", 1000)
    names = [f"b{at}" for at in range(40)]
    economy = mf.Economy(
        [
            mf.Bank(name, assets={"loans": mf.Asset(60 + at, volatility=0.2)}, debts={"debt": 100})
            for at, name in enumerate(names)
        ],
        [mf.Holding(names[at - 1], name, "debt", share=0.4) for at, name in enumerate(names)],
        correlation=-0.02,
    )
    solution = mf.solve(economy)
    row = mf.exposures(solution, rows="b0").loc["b0"]
    for name in ("b0", "b2"):
        up, down = (mf.solve(nudged(economy, "own_assets", name, s)) for s in (1e-3, -1e-3))
        expected = (up.sectors["equity"] - down.sectors["equity"]) / 2e-3
        assert row[name] == pytest.approx(expected["b0"], abs=1e-7)
    np.testing.assert_allclose(mf.exposures(solution, columns="b2")["b2"], expected, atol=1e-7)


def owner_of(firm):
    owner = mf.Bank("owner", assets=mf.Asset(50, volatility=0.2), debts={"debt": 45})
    return mf.Economy([firm, owner], [mf.Holding("owner", "firm", "equity", share=1)])


def test_a_kink_puts_no_spike_into_a_derived_volatility():
    assets = mf.Asset(100, volatility=0.1)
    economy = owner_of(mf.Corporate("firm", assets=assets, volatility=0, debts={"debt": 100}))
    at_kink, above = mf.solve(economy), mf.solve(nudged(economy, "own_assets", "firm", 1e-5))
    expected = (above.sectors["equity"] - at_kink.sectors["equity"]) / 1e-5
    np.testing.assert_allclose(mf.exposures(at_kink)["firm"], expected, rtol=1e-6)


def test_the_column_of_a_derived_volatility_is_for_an_addition_to_it():
    firm = mf.Corporate("firm", assets=110, volatility=0, debts={"debt": 100})
    found = mf.exposures(mf.solve(owner_of(firm)), to="volatility").loc["owner", "owner"]
    volatility = 50 * 0.2 / 60
    assert found == pytest.approx(60 * norm.pdf(math.log(60 / 45) / volatility + volatility / 2))
