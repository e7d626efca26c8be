"""A sector whose long-term debt is outside its barrier can be insolvent and far from default."""

import math

import pytest
from scipy.stats import norm

import macrofin as mf

DEBTS = {
    "deposits": mf.Debt(short_term=65, duration=0),
    "bonds": mf.Debt(long_term=29, duration=4, rank=2),
}
ECONOMY = mf.Economy(
    [
        mf.Corporate("firm", assets=150, volatility=0.2, debts={"loans": 100}),
        mf.Bank("bank", assets=100, volatility=0.02, debts=DEBTS),
    ]
)
FALL = mf.AssetFall("bank", amount=10)
CHANCE = norm.cdf(math.log(94 / 90) / 0.02 + 0.01)


def words_of(result):
    return " ".join(str(result).split())


def test_it_is_the_chance_that_assets_end_below_all_claims():
    sectors = mf.solve(ECONOMY.apply(FALL)).sectors
    assert sectors["insolvency_probability"]["bank"] == pytest.approx(CHANCE)
    assert sectors["default_probability"]["bank"] < 1e-6
    assert sectors["insolvency_probability"]["firm"] == sectors["default_probability"]["firm"]
    assert sectors.columns[-1] == "insolvency_probability"


def test_findings_rank_by_it_and_name_it():
    shocked = mf.solve(ECONOMY.apply(FALL))
    told = "Insolvency is likeliest for bank, with a risk-neutral probability of 98.6%"
    for result in (shocked, shocked.compare(mf.solve(ECONOMY))):
        assert told in words_of(result)
        assert [note.code for note in result.notes] == ["insolvent_without_default"]
    policies = mf.compare_policies(ECONOMY, {}, stress=FALL).loc["none"]
    assert (policies["riskiest_sector"], policies["least_solvent_sector"]) == ("firm", "bank")


def test_it_is_not_printed_where_it_is_the_default_probability():
    assert "nsolvency" not in str(mf.solve(mf.load("three-sector").economy))


def test_pages_and_pictures_use_it(tmp_path):
    falls = {"fall": [mf.AssetFall("bank", amount=x) for x in (5, 10)]}
    results = mf.run(mf.Study(ECONOMY, {"fall": [FALL]})), mf.sweep(ECONOMY, falls)
    for result in (*results, mf.project(ECONOMY, {2027: FALL})):
        mf.write_report(result, tmp_path / "page.html")
        assert "98.6%" in (tmp_path / "page.html").read_text(encoding="utf-8")
    figure = mf.plot.network(mf.solve(ECONOMY.apply(FALL))).figure
    labels = (x.get_ylabel() for ax in figure.axes for x in (ax, *ax.child_axes))
    assert any(label.startswith("Insolvency probability") for label in labels)


def test_it_is_simulated_and_can_be_a_threshold():
    run = mf.simulate(ECONOMY.apply(FALL), paths=16_384, rng=0)
    assert run.sectors["insolvency_probability"]["bank"] == pytest.approx(CHANCE, abs=1e-3)
    real = mf.simulate(ECONOMY, paths=128, rng=0, drift=0.05).sectors
    assert real.columns[-1] == "real_world_insolvency_probability"
    line = mf.Threshold("insolvency_probability", "bank", above=CHANCE)
    found = mf.reverse_stress(ECONOMY, line, direction=mf.AssetFall("bank", amount=20))
    assert found.shocks[0].amount == pytest.approx(10)


def test_a_state_with_long_bonds_does_not_hide_the_weakest_bank():
    bonds = {"bonds": mf.Debt(long_term=100, duration=7)}
    banks = [mf.Bank(x, assets=100, volatility=0.04, debts={"deposits": 90}) for x in "ab"]
    economy = mf.Economy([mf.Public("state", assets=95, volatility=0.1, debts=bonds), *banks])
    change = mf.solve(economy.apply(mf.AssetFall("b", amount=5))).compare(mf.solve(economy))
    assert (
        "its probability of default is <0.01%. Among banks, insolvency is likeliest for b"
        in words_of(change)
    )
    assert not change.notes


def test_the_worst_case_of_a_briefing_is_judged_by_it(tmp_path):
    insurer = mf.Pension("insurer", assets=100, volatility=0.02, debts=DEBTS)
    economy = mf.Economy([ECONOMY.sectors["firm"], insurer])
    cases = {name: [mf.AssetFall(name, amount=10)] for name in ("firm", "insurer")}
    mf.write_report(mf.run(mf.Study(economy, cases)), tmp_path / "page.html")
    assert "nearest to insolvency in “insurer”" in (tmp_path / "page.html").read_text(
        encoding="utf-8"
    )
