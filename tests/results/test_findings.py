import pytest
from attrs import evolve

import macrofin as mf
from macrofin.results.solution import findings, impact_of
from macrofin.stress.scenarios import comparisons_in
from tests.support import ring


def compare(economy, *shocks, **options):
    return mf.solve(economy.apply(*shocks)).compare(mf.solve(economy), **options)


def flowing(result):
    return " ".join(str(result).split())


def test_the_headline_keeps_the_state_apart_from_the_bank():
    state = mf.Public("state", assets=2800, volatility=0.15, debts={"debt": 2400})
    bank = mf.Bank("bank", assets=9800, volatility=0.02, debts={"deposits": 9400})
    economy = mf.Economy(
        [state, bank], [mf.Holding("bank", "state", "debt", amount=200)], horizon=5
    )
    fall = mf.AssetFall("state", fraction=0.2)
    old, new = (mf.solve(x).debts["value"]["state", "debt"] / 12 for x in (economy, fall(economy)))
    told = findings(compare(economy, fall))
    assert f"bank falls by {old - new:.2f}, or {(old - new) / (400 + old):.2%}" in told
    assert "net worth falls for state (560.0)" in told
    assert "a risk-neutral probability of" in told
    assert "over 5 years" in told
    assert "state" not in findings(compare(economy, fall, sectors=["bank"]))


def test_the_one_bank_that_fails_is_printed_though_it_moves_least():
    safe = [mf.Bank(f"safe{at}", assets=100, volatility=0.02, debts={"d": 70}) for at in range(9)]
    weak = mf.Bank("weak", assets=80, volatility=0.02, debts={"d": 98})
    economy = mf.Economy([*safe, weak], [mf.Holding("weak", "safe0", "d", amount=20)])
    comparison = compare(economy, mf.AssetFall(kind="bank", fraction=0.03))
    assert comparison.affected.index[-1] == "weak"
    assert flowing(comparison).startswith("Default is likeliest for weak,")
    assert "the 8 most endangered. weak (bank)" in flowing(comparison)
    assert "Net worth turns negative for weak (-" in flowing(comparison)


def test_rounds_and_shortfall_by_hand():
    # Three banks in a ring have 55 + 50 against debts of 100. When b2 loses 45 it pays 60, so b1
    # loses 20. Then b1 pays 85 and b0 loses 7.5, b2 loses 1.25, and so on, halving each time.
    economy = ring([55] * 3, 0.5).apply(mf.Hurdle(leverage_ratio=0.0))
    comparison = compare(economy, mf.AssetFall("b2", amount=45))
    later = 7.5 + 1.25 / (1 - 0.5)
    assert impact_of(comparison).loss_by_stage.tolist() == pytest.approx([45, 20, later, 0])
    told = findings(comparison)
    assert "Of that loss, 45.00 is direct, 20.00 is passed on in a second round" in told
    assert "3 of the 3 banks, led by b2, have a capital shortfall of 60.00" in told


def test_feedback_is_not_called_direct():
    economy = mf.Economy([mf.Bank("b", assets=100, volatility=0.1, debts={"d": 80})])
    rule = lambda base, now: [mf.AssetFall("b", amount=3)]  # noqa: E731
    study = mf.Study(economy, {"s": mf.Scenario([mf.AssetFall("b", amount=5)], feedback=[rule])})
    told = findings(comparisons_in(mf.run(study))["s"])
    assert "Of that loss, 5.000 is direct and 3.000 comes from the feedback rules." in told


def test_the_cost_to_the_state_is_the_papers(three_sectors):
    told = findings(compare(three_sectors, mf.AssetFall("firms", amount=40)))
    assert "The cost to the state of its guarantees goes from 7.362 to 13.30 US$ bn." in told


def test_each_probability_has_its_own_horizon(three_sectors):
    told = findings(compare(three_sectors, lambda economy: evolve(economy, horizon=3)))
    assert "over 3 years, against 46.7% over 1 year before" in told


def test_a_simulation_leads_with_its_value_at_risk(three_sectors):
    run = mf.simulate(three_sectors, paths=256, rng=0, system="bank", drift=0.05)
    told = f"value at risk (real-world, over 1 year) is {run.system.value_at_risk(0.99):.2f} US$ bn"
    assert f"The 99% {told} for the loss on bank debts" in flowing(run).split("Sectors")[0]


def test_a_bank_that_leaves_is_no_loss_to_the_others():
    three, two = (mf.solve(ring([55] * count, 0.5)) for count in (3, 2))
    assert "banks, 3 before and 2 after, falls by 5.000" in findings(two.compare(three))


def test_a_state_that_goes_by_a_code_is_called_a_state():
    state = mf.Public("IT", assets=100, volatility=0.2, debts={"debt": 80})
    economy = mf.Economy([state, mf.Bank("AB", assets=100, volatility=0.01, debts={"debt": 80})])
    told = findings(compare(economy, mf.AssetFall("IT", amount=5)))
    assert "likeliest for the state of Italy," in told
    assert "net worth falls for the state of Italy (5.000)" in told
    assert "state AB" not in told
