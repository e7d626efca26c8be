"""A lender fails when enough of its borrowers do, so its exact probability is theirs."""

import math

import pytest
from attrs import evolve
from scipy.integrate import quad
from scipy.stats import norm

import macrofin as mf
from tests.simulation.test_run import assert_close, exactly, firms


def lending(loans, *, distance, correlation=0.0, cost=0.0, capital=1e-6):
    """Banks that lend to the firms at these positions. Capital is a multiple of one loan."""
    count = max(map(max, loans.values())) + 1
    borrowers = [evolve(x, default_cost=cost) for x in firms(count, distance=distance).sectors]
    loan = borrowers[0].debts["debt"].claim / len(loans)
    banks = [
        mf.Bank(bank, volatility=0, debts={"deposits": (len(each) - capital) * loan})
        for bank, each in loans.items()
    ]
    holdings = [
        mf.Holding(bank, f"f{at}", "debt", share=1 / len(loans))
        for bank, each in loans.items()
        for at in each
    ]
    return mf.Economy([*borrowers, *banks], holdings, correlation=correlation)


def at_least(defaults, count, distance, correlation=0.0):
    return sum(
        math.comb(count, k) * exactly(k, count, distance, correlation)
        for k in range(defaults, count + 1)
    )


def assert_measured(run, name, expected):
    found = run.sectors.loc[[name]]
    assert found["default_probability"].item() == pytest.approx(expected, rel=0.15, abs=0)
    assert_close(found, "default_probability", expected, "probability_standard_error")
    assert "every way" not in " ".join(run.notes)


@pytest.mark.parametrize(
    ("count", "correlation", "cost"), [(4, 0, 0), (4, 0.4, 0), (4, 0, 1), (40, 0.2, 0)]
)
def test_a_bank_that_any_borrower_can_sink(count, correlation, cost):
    economy = lending({"bank": range(count)}, distance=5, correlation=correlation, cost=cost)
    run = mf.simulate(economy, paths=8192, rng=3, watch="bank")
    assert_measured(run, "bank", at_least(1, count, 5, correlation))


@pytest.mark.parametrize("cost", [0.6, 1])
def test_a_bank_that_any_two_borrowers_can_sink(cost):
    economy = lending({"bank": range(5)}, distance=3.2, cost=cost, capital=1.1)
    run = mf.simulate(economy, paths=8192, rng=3, watch="bank")
    assert_measured(run, "bank", at_least(2, 5, 3.2))


def test_a_guarantor_that_any_call_can_sink():
    debtors = firms(3, distance=4.5).sectors
    state = mf.Public("state", assets=50.0001, volatility=0, debts={"bonds": 50})
    guarantees = [mf.Guarantee("state", debtor.name, "debt") for debtor in debtors]
    economy = mf.Economy([*debtors, state], guarantees=guarantees)
    run = mf.simulate(economy, paths=8192, rng=3, watch="state")
    assert_measured(run, "state", at_least(1, 3, 4.5))


def test_a_debtor_that_either_of_two_currencies_can_sink():
    names = "dollar", "yen"
    debts = {name: mf.Debt(short_term=1, currency=name) for name in names}
    economy = mf.Economy(
        [mf.Corporate("firm", assets=30, volatility=0, debts=debts)],
        currencies=dict.fromkeys(names, mf.Currency(price=1, volatility=0.8)),
    )

    def other_fills_the_rest(z):
        return norm.pdf(z) * norm.sf(math.log(30 - math.exp(0.8 * z - 0.32)) / 0.8 + 0.4)

    alone = math.log(30) / 0.8 + 0.4
    expected = norm.sf(alone) + quad(other_fills_the_rest, -9, alone, epsabs=0, limit=200)[0]
    assert_measured(mf.simulate(economy, paths=8192, rng=3, watch="firm"), "firm", expected)


@pytest.mark.parametrize("shared", [0, 2])
def test_two_banks_fail_together_by_any_pair_of_their_ways(shared):
    economy = lending({"north": range(3), "south": range(3 - shared, 6 - shared)}, distance=4)
    run = mf.simulate(economy, paths=16_384, rng=3, watch=["north", "south"])
    assert_measured(run, "south", at_least(1, 3, 4))
    common = 1 - norm.cdf(4) ** shared
    both = common + (1 - common) * at_least(1, 3 - shared, 4) ** 2
    assert run.joint_defaults["probability"].tolist() == pytest.approx([both] * 2, rel=0.15, abs=0)


def test_more_ways_than_can_be_found_get_a_note():
    economy = lending({"bank": range(30)}, distance=3, cost=0.95, capital=3.5)  # any 4 of 30
    run = mf.simulate(economy, paths=1024, rng=0, watch="bank")
    assert "every way for bank to fail, so" in " ".join(run.notes)


def test_more_joint_ways_than_there_is_room_for_get_a_note():
    banks = {f"b{at}": range(3 * at, 3 * at + 3) for at in range(4)}
    notes = " ".join(
        mf.simulate(lending(banks, distance=4), paths=8192, rng=0, watch=[*banks]).notes
    )
    assert "every way for b0, b1, b2 and b3 to fail together" in notes
    assert "to fail, so" not in notes


def test_ways_that_exclude_each_other_do_not_hide_the_rest():
    """Oil cannot sink both f0 and f2, which leaves three of the four pairs."""
    economy = lending({"north": range(2), "south": range(2, 4)}, distance=4.5)
    oil = mf.FactorLoadings({"f0": {"oil": 1}, "f2": {"oil": -1}})
    run = mf.simulate(
        evolve(economy, correlation=oil), paths=16_384, rng=0, watch=["north", "south"]
    )
    both = 3 * norm.sf(4.5) ** 2
    assert run.joint_defaults["probability"].tolist() == pytest.approx([both] * 2, rel=0.15, abs=0)
