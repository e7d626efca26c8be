"""A later line of guarantees pays what earlier ones leave unpaid."""

import numpy as np
import pytest
from attrs import evolve
from hypothesis import assume, given

import macrofin as mf
from macrofin.testing import economies
from tests.how_many import few
from tests.oracle import plain_iteration, put
from tests.support import refused


def backed_scheme(**terms):
    return mf.Economy(
        [
            mf.Pension("scheme", assets=80, volatility=0.1, debts={"benefits": 100}),
            mf.Corporate(
                "sponsor", assets=100, volatility=0.3, default_cost=0.3, debts={"bonds": 60}
            ),
            mf.Public("fund", assets=1000, volatility=0),
        ],
        guarantees=[
            mf.Guarantee("sponsor", "scheme", "benefits", rank=1),
            mf.Guarantee("fund", "scheme", "benefits", line=2),
        ],
        **terms,
    )


def test_a_fund_behind_a_sponsor():
    """The figures are from an independent scalar reading of the model."""
    solution = mf.solve(backed_scheme())
    assert solution.guarantees["value"].tolist() == pytest.approx([17.753968, 2.285946], abs=1e-6)
    assert solution.debts["value"]["scheme", "benefits"] == pytest.approx(100)
    assert solution.debts["spread"]["scheme", "benefits"] == pytest.approx(0, abs=1e-15)
    assert [note.code for note in solution.notes] == ["later_lines"]
    assert mf.check_identities(solution)


@pytest.mark.parametrize(("correlation", "values"), [(0, [17.31, 2.73]), (0.7, [16.16, 3.88])])
def test_joint_valuation_sees_them_fall_together(correlation, values):
    run = mf.simulate(backed_scheme(correlation=correlation), paths=200_000, rng=0)
    assert run.guarantees["value"].tolist() == pytest.approx(values, abs=0.015)
    assert not run.notes


def test_a_cap_on_a_later_line_is_reached_by_what_is_left_to_it():
    """Of a loss of 40, the first line pays its cap of 10, the second half of 30, the third 12."""
    terms = [{"cap": 10}, {"coverage": 0.5, "cap": 16}, {"cap": 12}]
    economy = mf.Economy(
        [
            mf.Bank("bank", assets=60, volatility=0, debts={"deposits": 100}),
            *(mf.Public(f"g{at}", assets=99, volatility=0) for at in range(3)),
        ],
        guarantees=[
            mf.Guarantee(f"g{at}", "bank", "deposits", line=10 * at + 1, **each)
            for at, each in enumerate(terms)
        ],
    )
    solution = mf.solve(economy)
    assert solution.guarantees["value"].tolist() == pytest.approx([10, 15, 12])
    assert solution.guarantees["delta"].tolist() == pytest.approx([0, -0.5, 0])
    assert solution.debts["spread"].item() == pytest.approx(-np.log(0.97))


def test_stacked_caps_are_overstated_with_a_warning_and_simulated_exactly():
    firm = mf.Corporate("firm", assets=100, volatility=0.2, debts={"d": 90})
    economy = mf.Economy(
        [firm, *(mf.Public(name, assets=1e4, volatility=0) for name in "ab")],
        guarantees=[mf.Guarantee(x, "firm", "d", cap=5, line=at) for at, x in enumerate("ab", 1)],
    )
    exact = put(100, 85, 0.2) - put(100, 80, 0.2)
    solution, run = mf.solve(economy), mf.simulate(economy, paths=65_536, rng=0)
    assert solution.guarantees["value"].iloc[1] > exact
    assert "stacked_caps" in [note.code for note in solution.notes]
    assert run.guarantees["value"].iloc[1] == pytest.approx(exact, abs=1e-3)
    assert not run.notes


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
@few(25)
@given(economy=economies(max_sectors=4, marked=True, lines=True))
def test_random_economies_agree_with_plain_iteration(equilibrium, economy):
    expected = plain_iteration(economy, equilibrium)
    assume(expected is not None)
    assets, value = expected
    solution = mf.solve(economy, equilibrium=equilibrium)
    size = max(*assets.values(), *solution.debts["default_free"], 1e-300)
    assert solution.sectors["total_assets"].to_dict() == pytest.approx(assets, abs=1e-7 * size)
    values = [value[link] for link in economy.guarantees]
    assert solution.guarantees["value"].tolist() == pytest.approx(values, abs=1e-7 * size)
    assert mf.check_identities(solution)


def slow_loop(seed):
    """Two banks hold nearly all of each other's debt, and weak guarantors stand in two lines."""
    size = np.random.default_rng(seed).uniform
    risk = {"volatility": [0, 0.002, 0.02][seed % 3], "default_cost": [0, 0.004][seed % 2]}
    banks = [mf.Bank(name, assets=size(0, 1), debts={"d": 100}, **risk) for name in "ab"]
    backers = [mf.Public(name, assets=size(0, 0.3), volatility=risk["volatility"]) for name in "fg"]
    return mf.Economy(
        [*banks, *backers],
        [
            *(mf.Holding(*pair, "d", share=0.985) for pair in ("ab", "ba")),
            mf.Holding("f", "b", "d", share=0.002),
        ],
        [
            mf.Guarantee("f", "a", "d", coverage=size(0.001, 0.02), cap=size(0.05, 1)),
            mf.Guarantee("g", "a", "d", coverage=size(0.001, 0.02), line=2),
        ],
    )


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
@pytest.mark.parametrize("seed", range(6))
def test_newton_steps_end_where_plain_iteration_does(seed, equilibrium):
    economy = slow_loop(seed)
    assert plain_iteration(economy, equilibrium, rounds=300) is None
    assets, _ = plain_iteration(economy, equilibrium, rounds=20_000)
    solution = mf.solve(economy, equilibrium=equilibrium)
    assert solution.iterations < 300
    assert solution.sectors["total_assets"].to_dict() == pytest.approx(assets, abs=1e-8)


def test_the_greeks_of_a_line_behind_a_cap():
    """With riskless guarantors, nothing else in the network moves."""
    economy = backed_scheme().with_sector("sponsor", assets=1000, volatility=0)
    first, second = economy.guarantees
    economy = evolve(economy, guarantees=[evolve(first, cap=15), evolve(second, coverage=0.9)])

    def promised(assets=80, volatility=0.1):
        moved = economy.with_sector("scheme", assets=assets, volatility=volatility)
        return mf.solve(moved).guarantees["promised"].iloc[1]

    found = mf.greeks(mf.solve(economy)).loc["scheme", "promised", "benefits", "fund"]
    up, down = promised(80.01), promised(79.99)
    assert found["delta"] == pytest.approx((up - down) / 0.02, rel=1e-5)
    assert found["gamma"] == pytest.approx((up + down - 2 * promised()) / 1e-4, rel=1e-4)
    assert found["vega"] == pytest.approx(
        (promised(volatility=0.10001) - promised(volatility=0.09999)) / 2e-5, rel=1e-5
    )


def test_coverages_add_up_within_a_line_only():
    economy = backed_scheme()
    with refused("in line 1, the coverages of debt 'benefits'"):
        economy.apply(mf.GiveGuarantee("fund", "scheme", coverage=0.5))
    third = economy.apply(mf.GiveGuarantee("fund", "scheme", coverage=0.5, line=3))
    assert mf.solve(third).guarantees["value"].iloc[1] == pytest.approx(2.285946 / 2, abs=1e-6)


def test_a_sound_second_line_stops_a_run():
    bank = mf.Bank("bank", assets=90, volatility=0.05, debts={"deposits": 100})
    backers = [
        mf.Public("fund", assets=2, volatility=0),
        mf.Public("state", assets=900, volatility=0),
    ]
    insured = mf.Economy([bank, *backers], guarantees=[mf.Guarantee("fund", "bank", "deposits")])
    backed = insured.apply(mf.GiveGuarantee("state", "bank", line=2))
    run = mf.BankRun("bank", discount=0.2)
    ends = (mf.spiral(each, [], run, equilibrium="worst") for each in (insured, backed))
    assert [end.outcomes["run"]["bank"] for end in ends] == [True, False]


def test_merged_guarantors_compound_their_lines():
    economy = mf.load("pension-scheme").economy.with_sector("guarantee fund", assets=1e4)
    merged = mf.merge_sectors(economy, ["guarantee fund", "state"], into="public")
    assert (merged.guarantees[1].line, merged.guarantees[1].coverage) == (2, pytest.approx(0.95))
    before, after = (mf.solve(each).guarantees["value"] for each in (economy, merged))
    assert after.iloc[1] == pytest.approx(before.iloc[1:].sum())
    with refused("in lines"):
        mf.merge_sectors(
            economy.apply(mf.GiveGuarantee("sponsor", "scheme")), ["sponsor", "state"], into="both"
        )


def test_a_later_line_is_in_the_loop_of_the_guarantors_before_it():
    economy = evolve(backed_scheme(), holdings=[mf.Holding("sponsor", "fund", "equity", share=0.1)])
    assert economy.loops == (("sponsor", "fund"),)


def test_each_line_has_its_curve():
    ax = mf.plot.guarantee_curve(mf.solve(backed_scheme()), "scheme")
    first, second = ax.lines[-1].get_ydata()  # the dots for today
    assert [first, second] == pytest.approx([17.753968 + 2.285946, 2.285946], abs=2e-6)
