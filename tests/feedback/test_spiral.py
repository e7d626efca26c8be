import math

import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


def d2(assets, barrier, volatility=0.2):
    return math.log(assets / barrier) / volatility - volatility / 2


def chance(assets, barrier):
    return norm.cdf(-d2(assets, barrier))


def spread(assets, barrier, volatility=0.2):
    d = d2(assets, barrier, volatility)
    return -math.log(norm.cdf(d) + assets / barrier * norm.cdf(-d - volatility))


def bank(**fields):
    return mf.Economy(
        [mf.Bank("bank", **{"assets": 100, "volatility": 0.2} | fields)], currencies={"peso": 1}
    )


FALL = mf.AssetFall("bank", amount=10)


def test_a_run_feeds_on_fear():
    economy = bank(debts={"deposits": {"short_term": 55, "long_term": 30}})
    found = mf.spiral(economy, FALL, mf.DepositFlight("bank", sensitivity=1.5))
    ran = brentq(lambda f: f - 1.5 * (chance(90, 70 + 15 * f) - chance(100, 70)), 0, 0.6)
    assert found.settled
    assert found.shocks[0].fraction == pytest.approx(ran, rel=1e-6)


def test_a_fire_sale_hurts_those_who_do_not_sell():
    banks = [
        mf.Bank("bank", assets={"bonds": 60, "loans": 40}, volatility=0.2, debts={"debt": 70}),
        mf.Bank("other", assets={"bonds": 20}, volatility=0.2),
    ]
    found = mf.spiral(
        mf.Economy(banks),
        mf.AssetFall("bank", asset="loans", amount=10),
        mf.FireSale("bonds", impact=0.5),
    )
    price = brentq(
        lambda p: p - math.exp(-0.5 * 0.75 * (chance(30 + 60 * p, 70) - chance(100, 70))), 0.9, 1
    )
    assert found.solution.sectors["equity"]["other"] == pytest.approx(20 * price)


def test_rollover_adds_interest():
    found = mf.spiral(bank(debts={"debt": 80}), FALL, mf.Rollover("bank"))
    interest = brentq(lambda x: x - 80 * (spread(90, 80 + x) - spread(100, 80)), 0, 20)
    assert found.solution.debts["default_free"].item() == pytest.approx(80 + interest)


def test_the_currency_spiral():
    economy = bank(assets=mf.Asset(100, currency="peso"), debts={"foreign": 75})
    found = mf.spiral(
        economy, FALL, mf.CurrencySpiral("bank", currency="peso", volatility_sensitivity=0.3)
    )
    fall = brentq(
        lambda x: x - spread(90 * math.exp(-x), 75, 0.2 + 0.3 * x) + spread(100, 75), 0, 0.1
    )
    assert found.solution.economy.currencies["peso"].price == pytest.approx(math.exp(-fall))


def test_a_runaway_is_a_finding():
    economy = bank(assets=mf.Asset(100, currency="peso"), debts={"foreign": 85})
    found = mf.spiral(economy, FALL, mf.CurrencySpiral("bank", currency="peso", sensitivity=3))
    assert not found.settled
    assert "runs away: the currency collapses" in str(found)
    assert found.sectors["total_assets"].is_monotonic_decreasing


def test_with_no_first_shock_no_rule_does_anything():
    study = mf.load("currency-crisis")
    found = mf.spiral(study.economy, [], study.scenarios["crisis"].feedback)
    assert (found.settled, found.shocks, found.solution.economy) == (True, (), study.economy)


def test_a_users_own_rule():
    def spend_less(base, current):
        lost = (base.sectors["equity"] - current.sectors["equity"]).sum()
        return [mf.AssetFall("bank", amount=lost / 2)]

    assert mf.spiral(bank(), FALL, spend_less).solution.sectors["equity"].item() == pytest.approx(
        80
    )
    assert not mf.spiral(bank(), FALL, spend_less, max_rounds=3).settled


def test_feedback_is_never_dropped_in_silence():
    study = mf.load("currency-crisis")
    with refused("more than a shock"):
        study.economy.apply(study.scenarios["spiral"])
    with refused("fire_sale: unknown asset"):
        mf.spiral(study.economy, [], mf.FireSale("land", impact=1))
    risk = [
        each.sectors["default_probability"]["state"] for each in mf.run(study).solutions.values()
    ]
    assert risk == sorted(set(risk))


def test_a_rule_may_change_the_correlation(three_sectors):
    change = mf.CorrelationChange(to=0.9)
    found = mf.spiral(three_sectors, [], lambda base, current: [change])
    assert found.solution.economy.correlation == 0.9


def test_a_misspelt_name_in_a_later_round_is_no_finding(three_sectors):
    names = iter(["firms", "frims"])
    with refused("did you mean 'firms'"):
        mf.spiral(three_sectors, [], lambda base, current: [mf.AssetFall(next(names), amount=1)])


def test_rules_and_shocks_are_told_apart(three_sectors):
    with refused("is not a rule"):
        mf.spiral(three_sectors, [], mf.AssetFall("firms", amount=1))
    with refused("is not a shock"):
        three_sectors.apply(mf.DepositFlight("banks", sensitivity=2))


def test_a_spiral_in_volatility_needs_one_that_is_given():
    economy = mf.load("currency-crisis").economy
    economy = economy.with_sector("state", assets=mf.Asset(140, volatility=0.4), volatility=None)
    rule = mf.CurrencySpiral("state", currency="peso", volatility_sensitivity=0.1)
    with refused("volatility_sensitivity needs"):
        mf.spiral(economy, [], rule)


def test_a_spirals_table_gives_its_horizon_and_measure(three_sectors):
    found = mf.spiral(three_sectors, mf.AssetFall("firms", amount=20), [])
    assert "feedback (risk-neutral, over 1 year)" in str(found)


def as_function(shock):
    return lambda economy: shock(economy)


@pytest.mark.parametrize("wrap", [lambda shock: shock, as_function])
@pytest.mark.parametrize("support", [mf.AssetRise, mf.Recapitalisation])
def test_a_rule_that_overshoots_is_damped_whatever_its_shocks_are(support, wrap):
    def rescue(base, current):
        gap = (base.sectors["net_worth"] - current.sectors["net_worth"]).item()
        return [wrap(support("bank", amount=3 * gap))] if gap > 0 else []

    economy = bank(debts={"debt": 80})
    found = mf.spiral(economy, FALL, rescue)
    assert found.settled
    # The support x solves x = 3 (10 - x).
    for solution in (found.solution, mf.solve(economy.apply(FALL, *found.shocks))):
        assert solution.sectors["own_assets"].item() == pytest.approx(97.5)


@pytest.mark.parametrize(
    "wrap", [lambda make: make(), lambda make: lambda economy: make()(economy)]
)
@pytest.mark.parametrize("size", [math.nan, math.inf, -1, "1", None])
def test_a_fault_in_a_later_round_is_raised(size, wrap):
    sizes = iter([1, size])

    def faulty(base, current):
        amount = next(sizes)
        return [wrap(lambda: mf.AssetFall("bank", amount=amount))]

    with refused("amount"):
        mf.spiral(bank(), FALL, faulty)


@pytest.mark.parametrize("measure", ["amount", "fraction"])
def test_a_users_rule_that_grows_past_all_there_is_runs_away(measure):
    def panic(base, current):
        lost = 100 - current.sectors["own_assets"].item()
        return [mf.AssetFall("bank", **{measure: 2 * lost / (1 if measure == "amount" else 100)})]

    found = mf.spiral(bank(), FALL, panic)
    assert (found.settled, [note.code for note in found.notes]) == (False, ["unsettled"])
