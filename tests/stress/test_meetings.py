"""Where paths, drivers, runs, hurdles and searches meet one another."""

import numpy as np
import pandas as pd
import pytest

import macrofin as mf


def bank(name, assets=100, deposits=92, **fields):
    debts = {"deposits": mf.Debt(short_term=deposits, duration=0)}
    return mf.Bank(name, assets=assets, debts=debts, **{"volatility": 0.03, **fields})


def spread_path(economy, yields, drivers, **fields):
    table = pd.DataFrame(yields, [2024, 2025])
    path = mf.StressPath(drivers=drivers, **fields)
    return mf.project(economy, path, macro_table=table, history=2024)


def test_a_bank_with_no_risk_weights_is_not_hidden_by_one_that_has_them():
    economy = mf.Economy([bank("a", risk_weighted_assets=50), bank("failed")])
    text = str(mf.project(economy, {1: [], 2: mf.AssetFall("failed", amount=20)}))
    assert "1 of 2 goes" in text
    assert "-12" in text


def test_risk_weights_that_come_late_or_in_one_path_only(tmp_path):
    late = {1: [], 2: [mf.RiskWeightedAssetsChange("a", to=40), mf.AssetFall("a", amount=3)]}
    path = mf.project(mf.Economy([bank("a")]), late, baseline={1: [], 2: []})
    assert path.worst["worst_period"]["a"] == 2
    assert "leverage ratio" in str(path)
    mf.write_report(path, tmp_path / "path.html")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ({1: lambda x: mf.merge_sectors(x, ["a", "b"], into="c")}, "sectors stay the same"),
        ({None: []}, "no label"),
        ({np.nan: []}, "no label"),
    ],
)
def test_paths_that_cannot_be_followed(path, cause):
    with pytest.raises(mf.InputError, match=cause):
        mf.project(mf.Economy([bank("a"), bank("b")]), path)


def test_a_guarantee_that_only_one_path_has_is_all_gap():
    economy = mf.Economy([bank("a", 93), mf.Public("state", assets=500, volatility=0)])
    given, none = {1: mf.GiveGuarantee("state", "a")}, {1: []}
    put = 92 - mf.solve(economy).sectors["debt_value"]["a"]
    for path, baseline, sign in [(given, none, 1), (none, given, -1)]:
        gaps = mf.project(economy, path, baseline=baseline).gaps["guarantees"]
        assert gaps["value"].tolist() == pytest.approx([sign * put])


@pytest.mark.parametrize("order", [("bank", "state"), ("state", "bank")])
def test_the_spreads_of_several_drivers_are_met_together_and_last(order):
    bonds = {"bonds": mf.Debt(short_term=100, duration=0)}
    economy = mf.Economy(
        [mf.Public("state", assets=130, volatility=0.15, debts=bonds), bank("bank", 60)],
        [mf.Holding("bank", "state", "bonds", share=0.4)],
    )
    drivers = [mf.Driver(name, read_as="yield", sector=name) for name in order]
    yields, income = {"state": [1, 4], "bank": [1, 2]}, mf.AssetChange("bank", by=2)
    found = spread_path(economy, yields, drivers, shocks=[income]).debts["spread"]
    assert found.to_numpy() - mf.solve(economy).debts["spread"].to_numpy() == pytest.approx(
        [0.03, 0.01], rel=1e-5
    )


def test_a_falling_spread_stops_short_of_zero():
    driver = mf.Driver("y", read_as="yield", sector="a")
    path = spread_path(mf.Economy([bank("a", 100, 97)]), {"y": [2, 1]}, [driver])
    assert path.debts["spread"].item() == pytest.approx(1e-4)
    assert "1 bp" in path.notes[0]
    with pytest.raises(mf.InputError, match="one driver"):
        spread_path(mf.Economy([bank("a")]), {"y": [1, 2]}, [driver, driver])


@pytest.mark.parametrize("years", [[2020], [2019, 2020], [2022, 2023]])
def test_a_gap_before_a_single_row_is_not_compounded(years):
    path = mf.StressPath(drivers=[mf.Driver("g", read_as="growth", sector="a")])
    tables = {
        "macro_table": pd.DataFrame({"g": -10}, [2025]),
        "history": pd.DataFrame({"g": 1}, years),
    }
    with pytest.raises(mf.InputError, match="period"):
        mf.project(mf.Economy([bank("a")]), path, **tables)


def test_a_spread_that_is_met_in_one_equilibrium_says_so():
    pair = mf.Economy(
        [bank(name, 55, 100, volatility=0.02, default_cost=0.4) for name in "ab"],
        [mf.Holding(x, y, "deposits", share=0.5) for x, y in ("ab", "ba")],
    )
    assert "not in the worst" in mf.solve(pair.apply(mf.SpreadChange("a", to=0.01))).notes[0]
    assert not mf.solve(mf.Economy([bank("a")]).apply(mf.SpreadChange("a", to=0.01))).notes


def test_risky_assets_that_pay_for_a_run_draw_a_note_on_their_weight():
    assets = {"cash": mf.Asset(20, volatility=0), "loans": 80}
    economy = mf.Economy([bank("a", assets, risk_weighted_assets=80)])
    for pay_from, notes in [(["cash"], 0), (["cash", "loans"], 1)]:
        after = economy.apply(mf.Withdrawal("a", amount=60, pay_from=pay_from, discount=0.1))
        assert ["'loans'" in note for note in mf.solve(after).notes] == [True] * notes


def test_a_hurdle_is_met_for_those_that_it_addresses_and_no_others():
    firm = mf.Corporate("firm", assets=100, volatility=0.1, debts={"loans": 95})
    economy = mf.Economy([bank("a", group="south"), bank("b", leverage_hurdle=0.2), firm])
    for hurdle, name, worth in [({"group": "south"}, "a", 8), ({"sector": "firm"}, "firm", 5)]:
        plan = mf.cheapest_capital(economy, mf.Hurdle(**hurdle, leverage_ratio=0.1))
        assert plan.capital.to_dict() == pytest.approx({name: (10 - worth) / 0.9}, rel=1e-4)


def test_the_most_plausible_way_to_any_shortfall():
    economy = mf.Economy([bank("a"), bank("b")]).apply(mf.Hurdle(leverage_ratio=0.05))
    found = mf.reverse_stress(economy, mf.Threshold("shortfall", above=0, total=True))
    assert found.size == pytest.approx(np.log(95 / 92) / 0.03, rel=1e-4)


def test_a_run_crosses_a_threshold_before_it_cannot_be_paid():
    economy, run = mf.Economy([bank("a")]), mf.Withdrawal("a", fraction=1, discount=0.2)
    found = mf.reverse_stress(economy, mf.Threshold("net_worth", below=0), direction=run)
    assert found.size == pytest.approx(8 / (92 * 0.25))
    with pytest.raises(mf.InputError, match="cannot pay"):
        mf.reverse_stress(economy, mf.Threshold("net_worth", below=-50), direction=run)


def test_what_is_repaid_is_not_passed_off_as_a_loss():
    bonds = {"bonds": mf.Debt(long_term=90, duration=5)}
    economy = mf.Economy([bank("a"), mf.Corporate("b", assets=100, volatility=0.1, debts=bonds)])
    run, others = (
        mf.Withdrawal("a", amount=30, pay_from="assets"),
        [mf.RateChange(by=0.02), mf.AssetFall("b", amount=1)],
    )
    assert not mf.attribute(mf.solve(economy.apply(run, *others)), mf.solve(economy)).notes
    by_hand = mf.AssetFall("a", amount=30), mf.DebtChange("a", by=-30)
    (note,) = mf.attribute(mf.solve(economy.apply(*by_hand, *others)), mf.solve(economy)).notes
    assert note.startswith("The debts of 'a' have shrunk")
    assert note in mf.debt_rank(economy, run).notes


def test_a_table_of_sizes_with_one_column():
    economy = mf.Economy([bank("a", {"value": 50, "other": 50})])

    def left(column):
        fall = mf.AssetFall(fraction=pd.DataFrame([[0.1] * len(column)], ["a"], column))
        return [asset.value for asset in economy.apply(fall).sectors["a"].assets.values()]

    assert (left(["value"]), left(["fraction"])) == ([45, 50], [45, 45])
    for column, cause in [(["amount"], "headed 'amount'"), (["value", "value"], "twice")]:
        with pytest.raises(mf.InputError, match=cause):
            left(column)


@pytest.mark.parametrize(
    ("written", "label"),
    [("2027.0", 2027), ("2,027", 2027), ("2\u00a0027", 2027), ("2027.1", "2027.1"), ("2.5", "2.5")],
)
def test_a_year_is_the_same_period_however_it_is_formatted(written, label):
    assert list(mf.StressPath(periods={written: []}).periods) == [label]
