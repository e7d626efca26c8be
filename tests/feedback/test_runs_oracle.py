"""Runs and deleveraging agree with an independent scalar reading of the model."""

from collections import Counter
from functools import cache
from itertools import pairwise

import pytest
from attrs import evolve

import macrofin as mf
from tests import sales_oracle as oracle
from tests.how_many import TIMES
from tests.run_economies import banking_system, first_shocks, shocked_by_hand

SEEDS = range(26, 26 + 8 * TIMES)  # the first eight have every kind of outcome between them
NO_CASH = 1e-10  # a smaller withdrawal is rounding in a guarantee that is all but sound


def bank(name, deposits, **assets):
    debts = {"deposits": mf.Debt(short_term=deposits, duration=0)}
    return mf.Bank(name, assets=assets, debts=debts, volatility=0.05)


def three_banks(first_loans, depth):
    sizes = {"a": (40, first_loans, 95), "b": (60, 40, 96), "c": (50, 50, 90)}
    banks = [bank(n, owed, bonds=bonds, loans=loans) for n, (bonds, loans, owed) in sizes.items()]
    return mf.Economy(banks, markets=[mf.Market(asset="bonds", depth=depth)])


def withdraw(economy, name, cash, pay_from=None):
    paying = mf.BankRun(name, debt="deposits", pay_from=pay_from)
    return oracle.clear(economy, oracle.valued(economy), {name: cash}, paying)


def printed(*figures):
    """Figures that are given to seven significant digits."""
    return pytest.approx(list(figures), rel=5e-7)


def test_the_oracle_finds_both_equilibria_of_one_bank():
    economy = mf.Economy([bank("bank", 100, cash=10, loans=100)])
    run = mf.BankRun("bank", debt="deposits", pay_from=["cash"], discount=0.3)
    best, worst = (oracle.spiral(economy, economy, run, None, end) for end in ("best", "worst"))
    assert [best.net_worth["bank"], worst.net_worth["bank"]] == printed(10, -20)
    assert worst.assets["bank"] == 0
    state, backing = (
        mf.Public("state", assets=1e4, volatility=0),
        mf.Guarantee("state", "bank", "deposits"),
    )
    economy = mf.Economy([*economy.sectors, state], guarantees=[backing])
    ends = (oracle.spiral(economy, economy, run, None, end) for end in ("best", "worst"))
    assert [end.net_worth["bank"] for end in ends] == printed(10, 10)


def test_the_oracle_repays_at_par_before_or_after_a_rise_in_rates():
    lender = bank("bank", 100, cash=50, bonds=mf.Asset(60, duration=7))
    debts = {"deposits": mf.Debt(short_term=100, duration=4)}
    economy = mf.Economy([evolve(lender, debts=debts)])
    late = withdraw(oracle.raise_rate(economy, 0.03), "bank", 50, ["cash"])
    early = oracle.valued(oracle.raise_rate(withdraw(economy, "bank", 50, ["cash"]).economy, 0.03))
    assert [late.net_worth["bank"], early.net_worth["bank"]] == printed(4.289033, 4.289033)


def test_the_oracle_marks_every_owner_to_the_price_of_a_sale():
    banks = [bank(name, 92, bonds=100) for name in "ab"]
    end = withdraw(mf.Economy(banks, markets=[mf.Market(asset="bonds", depth=1000)]), "a", 50)
    assert [end.prices["bonds"], *end.net_worth.values()] == printed(0.9486589, 2.865889, 2.865889)


@pytest.mark.parametrize(
    ("equilibrium", "names", "figures"),
    [
        ("best", ["a"], (0.9512294, -5.313529, 1.073765, 7.561471)),
        ("worst", ["a", "b"], (0.8891587, -8.417064, -2.650476, 4.457936)),
    ],
)
def test_the_oracle_spreads_a_run_through_a_market(equilibrium, names, figures):
    economy = three_banks(54, 800)
    run = mf.BankRun(list("abc"), debt="deposits", share=0.5, pay_from=["bonds"], discount=0.2)
    end = oracle.spiral(economy, economy, run, None, equilibrium)
    assert list(end.asked) == names
    assert [end.prices["bonds"], *end.net_worth.values()] == printed(*figures)


def test_the_oracle_deleverages_below_a_limit():
    economy = three_banks(58, 3000)
    cut = mf.Deleveraging(list("abc"), debt="deposits", limit=0.035, target=0.04)
    end = oracle.spiral(economy, economy, None, cut)
    assert [end.prices["bonds"], *end.assets.values()] == printed(0.9743793, 58, 61.56892, 98.71896)


def test_the_oracle_lets_a_market_set_the_rate():
    gilts = {"gilts": mf.Asset(300, duration=20)}
    debts = {
        "fund": mf.Debt(short_term=200, duration=0),
        "scheme": mf.Debt(long_term=300, duration=20),
    }
    sectors = [
        mf.Pension(n, assets=gilts, debts={"owed": d}, volatility=0.1) for n, d in debts.items()
    ]
    economy = mf.Economy(sectors, markets=[mf.Market(asset="gilts", depth=3000, duration=20)])
    cut = mf.Deleveraging("fund", debt="owed")
    end = oracle.spiral(economy, oracle.raise_rate(economy, 0.01), None, cut)
    figures = [end.economy.rate, end.assets["fund"], end.net_worth["fund"]]
    assert figures == printed(0.01227905, 104.0249, 34.67497)
    assert end.net_worth["scheme"] == pytest.approx(0, abs=1e-12)


@cache
def expected(seed, rules, equilibrium):
    case = banking_system(seed)
    run, cut = (getattr(case, name) if name in rules else None for name in ("run", "cut"))
    return oracle.spiral(case.economy, shocked_by_hand(case), run, cut, equilibrium)


def sectors_run(end):
    return {name for name, cash in end.asked.items() if cash > NO_CASH}


def marked(ending, column):
    return set(ending.outcomes.index[ending.outcomes[column]])


@pytest.mark.parametrize("rules", [("run",), ("cut",), ("run", "cut")], ids="+".join)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_spiral_agrees_with_the_oracle(seed, rules):
    """Money agrees to 1e-8 of a bank's balance sheet, which is about 100."""
    case = banking_system(seed)
    ends = {each: expected(seed, rules, each) for each in ("best", "worst")}
    for equilibrium in ends if "run" in rules else [("best", "worst")[seed % 2]]:
        end, feedback = ends[equilibrium], [getattr(case, name) for name in rules]
        found = mf.spiral(case.economy, first_shocks(case), feedback, equilibrium=equilibrium)
        assert found.settled == (end is not None)
        if end is None:
            continue
        table = found.solution.sectors
        assert found.prices.to_dict() == pytest.approx(end.prices, abs=1e-8)
        assert found.solution.economy.rate == pytest.approx(end.economy.rate, abs=1e-8)
        assert table["total_assets"].to_dict() == pytest.approx(end.assets, abs=1e-6)
        assert table["net_worth"].to_dict() == pytest.approx(end.net_worth, abs=1e-6)
        for risk in ("volatility", "dispersion"):
            risks = {sector.name: getattr(sector, risk) for sector in end.economy.sectors}
            assert table[risk].to_dict() == pytest.approx(risks, abs=1e-8)
        paid = {name: sum(act.paid.values()) for name, act in end.acts.items()}
        assert found.outcomes["repaid"].to_dict() == pytest.approx(paid, abs=1e-6)
        assert marked(found, "failed") == {name for name, act in end.acts.items() if act.failed}
        assert marked(found, "run") == sectors_run(end)
        asked = dict.fromkeys(paid, 0) | end.asked
        assert found.outcomes["withdrawn"].to_dict() == pytest.approx(asked, abs=1e-6)
        if all(ends.values()):
            runnable = sectors_run(ends["worst"]) - sectors_run(ends["best"])
            assert marked(found, "runnable") == runnable


def test_the_sample_has_every_kind_of_outcome():
    seen = Counter()
    for seed in SEEDS:
        best, worst = (expected(seed, ("run", "cut"), each) for each in ("best", "worst"))
        if not (best and worst):
            continue
        run, acts = sectors_run(worst), worst.acts
        seen["run at best"] += bool(sectors_run(best))
        seen["runnable"] += bool(run - sectors_run(best))
        seen["failure"] += any(act.failed for act in acts.values())
        seen["run and paid in full"] += any(not acts[name].failed for name in run)
        seen["deleveraging"] += any(act.cut_by for act in best.acts.values())
        seen["deleveraging after a run"] += any(acts[name].cut_by for name in run)
        seen["part covered"] += any(0.01 < worst.covered[n, "deposits"] < 0.99 for n in run)
        seen["paid from cash"] += any(act.risk > 1 for act in acts.values())
        seen["repaid inside"] += "repaid" in worst.economy.sectors["savers"].assets
        seen["held debt sold"] += worst.prices.get("state.bonds", 1) < 1
        seen["rate moved"] += worst.economy.rate > shocked_by_hand(banking_system(seed)).rate
    assert min(seen.values()) >= 2, seen


@pytest.mark.parametrize(
    ("deposits", "equilibrium", "withdrawn"), [(99.8, "best", 9.98), (95, "worst", 0)]
)
def test_who_is_run_when_deleveraging_would_sell_as_much_anyway(deposits, equilibrium, withdrawn):
    """The bank ends with one balance sheet, run or not. It is run just if that is insolvent."""
    market = mf.Market(asset="bonds", depth=5000)
    economy = mf.Economy([bank("bank", deposits, bonds=50, loans=50)], markets=[market])
    run = mf.BankRun("bank", debt="deposits", share=0.1, pay_from=["bonds"])
    cut = mf.Deleveraging("bank", debt="deposits", target=0.07)
    end = oracle.spiral(economy, economy, run, cut, equilibrium)
    assert end.asked.get("bank", 0) == pytest.approx(withdrawn)
    outcome = mf.spiral(economy, [], [run, cut], equilibrium=equilibrium).outcomes.loc["bank"]
    assert outcome["net_worth"] == pytest.approx(end.net_worth["bank"])
    assert outcome["run"] == (end.net_worth["bank"] < 0)
    assert outcome["withdrawn"] == pytest.approx(withdrawn)


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
def test_a_repaid_depositor_can_leave_a_run_with_no_equilibrium(equilibrium):
    """A run on "saver" sinks "taker" through the market, and a run on "taker" rescues "saver".

    The rescue comes from being repaid at par on deposits that were worth much less.
    """
    taker = bank("taker", 99, bonds=20, loans=mf.Asset(80, volatility=0.3))
    economy = mf.Economy(
        [bank("saver", 94, bonds=10, mortgages=40), evolve(taker, volatility=0.3)],
        [mf.Holding("saver", "taker", "deposits", share=0.5)],
        markets=[mf.Market(asset="bonds", depth=150)],
    )
    asks = {"saver": 47, "taker": 49.5}
    run = mf.BankRun(list(asks), debt="deposits", share=0.5, pay_from=["loans", "bonds"])
    cycle = [[], ["saver"], ["saver", "taker"], ["taker"], []]
    for names, following in pairwise(cycle):
        end = oracle.clear(economy, oracle.valued(economy), {n: asks[n] for n in names}, run)
        assert [name for name in asks if end.net_worth[name] < 0] == following
    found = mf.spiral(economy, [], run, equilibrium=equilibrium)
    assert not found.settled
    assert all(words in found.outcome for words in ("no equilibrium", "saver", "taker"))
    assert "unsettled" in [note.code for note in found.notes]


def test_a_sector_that_starts_insolvent_has_no_ratio_to_restore():
    market = mf.Market(asset="bonds", depth=5000)
    economy = mf.Economy([bank("bank", 101, bonds=50, loans=50)], markets=[market])
    fall = mf.AssetFall("bank", asset="loans", amount=0.01)
    found = mf.spiral(economy, fall, mf.Deleveraging("bank"))
    assert found.outcomes["net_worth"].item() == pytest.approx(-1.01)
    assert "no_target" in [note.code for note in found.notes]


def test_a_market_that_no_price_clears_is_an_outcome():
    """The sale raises the rate, which lifts the seller back over its limit."""
    debts = {
        "repo": mf.Debt(short_term=30, duration=0),
        "benefits": mf.Debt(long_term=66.1, duration=20),
    }
    assets = {"gilts": mf.Asset(50, duration=10), "other": 50}
    economy = mf.Economy(
        [mf.Pension("scheme", assets=assets, debts=debts, volatility=0.05)],
        markets=[mf.Market(asset="gilts", depth=1000, duration=10)],
    )
    found = mf.spiral(economy, [], mf.Deleveraging("scheme", debt="repo", limit=0.04, target=0.08))
    assert not found.settled
    assert "no price clears the market for 'gilts'" in found.outcome
