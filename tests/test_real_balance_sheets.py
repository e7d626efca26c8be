"""The five ways in which the papers' balance sheet misleads, and the right behaviour."""

import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from tests import oracle


def bond_bank(duration=5):
    """Bonds of 130 and cash of 20 against demand deposits of 135."""
    assets = {"cash": 20, "bonds": mf.Asset(130, duration=duration)}
    deposits = mf.Debt(short_term=135, duration=None if duration is None else 0)
    return mf.Economy(
        [mf.Bank("bank", volatility=0.04, assets=assets, debts={"deposits": deposits})]
    )


def test_a_rate_rise_hurts_a_bank_with_long_bonds():
    shocked = mf.solve(bond_bank().apply(mf.RateChange(by=0.0425)))
    bank, assets = shocked.sectors.loc["bank"], 20 + 130 * math.exp(-5 * 0.0425)
    assert bank["equity"] == pytest.approx(oracle.call(assets, 135, 0.04))
    assert bank["equity"] < 0.01 * mf.solve(bond_bank()).sectors["equity"]["bank"]
    assert not shocked.notes


def test_a_fall_in_real_assets_costs_the_lenders_of_a_dispersed_pool():
    def lenders_loss(dispersion):
        firms = mf.Corporate(
            "firms", assets=100, volatility=0.08, dispersion=dispersion, debts={"loans": 40}
        )
        economy = mf.Economy(
            [firms, mf.Bank("banks", debts={"deposits": 36})],
            [mf.Holding("banks", "firms", "loans", share=1)],
        )
        both = economy, economy.apply(mf.AssetFall("firms", fraction=0.4))
        return np.subtract(*(mf.solve(each).sectors["total_assets"]["banks"] for each in both))

    deviation = math.hypot(0.08, 0.45)
    expected = oracle.put(60, 40, deviation) - oracle.put(100, 40, deviation)
    assert lenders_loss(0.45) == pytest.approx(expected)
    assert lenders_loss(0) < 1e-5 < 2 < expected


def with_depositor(duration, default_cost=0.0):
    deposits = mf.Debt(short_term=20, long_term=100, duration=duration)
    bank = mf.Bank(
        "bank", assets=135, volatility=0.2, default_cost=default_cost, debts={"deposits": deposits}
    )
    firm = mf.Corporate("firm", assets=10, volatility=0.2, debts={"loan": 80})
    return mf.Economy([bank, firm], [mf.Holding("firm", "bank", "deposits", share=0.7)], rate=0.03)


@pytest.mark.parametrize("default_cost", [0, 0.2])
def test_a_run_does_not_help_a_depositor(default_cost):
    economy = with_depositor(0, default_cost)
    before, after = mf.solve(economy), mf.solve(economy.apply(mf.DepositRun("bank", fraction=1)))
    rise = after.sectors["default_probability"] - before.sectors["default_probability"]
    assert rise["bank"] > 0.3
    assert rise["firm"] > 0.01 if default_cost else rise["firm"] == pytest.approx(0, abs=1e-14)
    assert not after.notes


def test_a_safe_long_bond_is_worth_all_of_it():
    state = mf.Public(
        "state", assets=1e4, volatility=0.1, debts={"bond": mf.Debt(long_term=128, duration=8)}
    )
    economy = mf.Economy(
        [state, mf.Pension("fund")], [mf.Holding("fund", "state", "bond", amount=128)], rate=0.05
    )
    assert mf.solve(economy).sectors["total_assets"]["fund"] == pytest.approx(128)
    dearer = mf.solve(economy.apply(mf.RateChange(by=0.01)))
    assert dearer.sectors["total_assets"]["fund"] == pytest.approx(128 * math.exp(-0.08))


def test_a_hedged_firm_is_safer_than_an_unhedged_one():
    debts = {"loan": mf.Debt(short_term=80, currency="dollar")}
    firms = [
        mf.Corporate(name, assets=mf.Asset(100, currency=currency, volatility=0.1), debts=debts)
        for name, currency in [("hedged", "dollar"), ("unhedged", None)]
    ]
    economy = mf.Economy(firms, currencies={"dollar": mf.Currency(1, volatility=0.2)})
    relative = np.array([0.1, math.hypot(0.1, 0.2)])
    assert mf.solve(economy).sectors["volatility"].tolist() == pytest.approx(relative)
    run = mf.simulate(economy, paths=30_000, rng=0).sectors
    # Log assets over debt have these means in the unit's measure.
    expected = norm.cdf((math.log(0.8) - np.array([-0.005, -0.005 + 0.02])) / relative)
    assert (
        abs(run["default_probability"] - expected) < 4 * run["probability_standard_error"]
    ).all()
    assert run["default_probability"].round(2).tolist() == [0.01, 0.14]


def test_losses_past_capital_show_as_negative_net_worth():
    solution = mf.solve(bond_bank().apply(mf.AssetFall("bank", amount=20)))
    bank = solution.sectors.loc["bank"]
    assert (bank["net_worth"], bank["leverage_ratio"]) == pytest.approx((-5, -5 / 130))
    assert bank["equity"] > 0
    assert "-3.85%" in str(solution)


def test_the_shipped_bank_is_weakened_and_then_felled():
    run = mf.run(mf.load("bank-run"))
    bank = run.tables()["sectors"].xs("bank", level="sector")
    after_rise = 15 + 115 * math.exp(-0.11) + 70 * math.exp(-0.03) - 172 - 8 * math.exp(-0.08)
    assert bank["net_worth"][:3].tolist() == pytest.approx([20, after_rise, after_rise - 15])
    assert np.digitize(bank["default_probability"][:3], [0.01, 0.8]).tolist() == [0, 1, 2]
    assert run.spirals["panic"].outcomes["failed"]["bank"]


def everything_that_shows(economy, shock):
    base, shocked = mf.solve(economy), mf.solve(economy.apply(shock, mf.Shrink("bank", fraction=0)))
    yield from (shocked, shocked.compare(base), mf.attribute(shocked, base))
    yield mf.solve(shock(economy)).compare(base)
    yield mf.run(mf.Study(economy, {"shock": [shock]}))
    yield mf.spiral(economy, shock, [])
    yield mf.simulate(economy.apply(shock), paths=128, rng=0)
    yield mf.reverse_stress(economy, mf.Threshold("equity", below=-1), direction=shock)
    yield mf.sweep(economy, {"size": [shock]}).attrs
    yield mf.compare_policies(economy, {}, stress=shock).attrs


@pytest.mark.parametrize(
    ("shock", "remedy"),
    [
        (mf.RateChange(by=0.01), "give bonds, loans and deposits a duration"),
        (mf.DepositRun("bank", fraction=0.5), "give that debt a duration"),
    ],
)
def test_a_result_says_once_where_the_papers_form_misleads(shock, remedy):
    for duration, times in [(None, 1), (0, 0)]:
        for result in everything_that_shows(with_depositor(duration), shock):
            assert " ".join(str(result).split()).count(remedy) == times, type(result)


def test_an_extension_is_noted_but_not_new_debt_or_a_debt_held_outside():
    economy = with_depositor(None)

    def extend(economy):
        return economy.with_sector("bank", debts={"deposits": mf.Debt(long_term=120)})

    assert "'bank'" in mf.solve(economy.apply(extend)).notes[0]
    assert not mf.solve(economy.apply(mf.DebtChange("bank", factor=0.9))).notes
    assert not mf.solve(economy.apply(mf.DebtChange("bank", by=5, part="long_term"))).notes
    assert not mf.solve(evolve(economy, holdings=()).apply(extend)).notes


@pytest.mark.parametrize("rate", [-0.02, 0, 0.1])
def test_rarer_audits_make_a_guarantee_of_marked_deposits_dearer(rate):
    def premiums(bank):
        state = mf.Public("state", assets=1e4, volatility=0)
        guarantees = [mf.Guarantee("state", "bank", "deposits")]
        economy = mf.Economy([*bank.sectors, state], guarantees=guarantees, rate=rate)
        return mf.guarantee_premiums(economy, audit_intervals=[0.25, 1, 4])

    marked = premiums(bond_bank())
    expected = [oracle.put(150, 135, 0.04 * years**0.5) for years in (0.25, 1, 4)]
    assert marked["value"].tolist() == pytest.approx(expected)
    assert ("notes" in marked.attrs, "notes" in premiums(bond_bank(None)).attrs) == (
        False,
        rate > 0,
    )


def test_the_shipped_pension_scheme_loses_its_hedge_in_a_spike():
    study = mf.load("pension-scheme")
    run = mf.run(study)
    assert "The funding ratio of scheme is 95.3%" in " ".join(str(run.solutions["base"]).split())
    spiral = run.spirals["margin-spiral"]
    rise, sold = spiral.solution.economy.rate - 0.03, spiral.sales["sold"].item()
    assert rise == pytest.approx(0.01 + sold / (3000 * 20))
    # At the final rate the fund has sold just enough to be back at its target.
    worth = 450 * math.exp(-20 * rise)
    assert spiral.sales["proceeds"].item() == pytest.approx(worth - (worth - 300) / 0.333)
    end = mf.project(study, "spike").solutions["week 2"]
    assert end.economy.rate == pytest.approx(0.03)
    assert (
        end.sectors["net_worth"]["scheme"]
        < run.solutions["base"].sectors["net_worth"]["scheme"] - 50
    )
