"""Laws of runs and sales, on random banking systems. Each states the conditions that it needs."""

import math
from functools import cache

import pytest
from attrs import evolve

import macrofin as mf
from tests import sales_oracle as oracle
from tests.how_many import TIMES
from tests.oracle import put
from tests.run_economies import FEATURES, banking_system, first_shocks, shocked_by_hand

seeds = pytest.mark.parametrize("seed", range(1000, 1000 + 4 * TIMES))
UNLINKED = frozenset({"par"})  # banks then meet only in a market that does not set the rate


def follow(case, rules, equilibrium):
    return mf.spiral(case.economy, first_shocks(case), rules, equilibrium=equilibrium)


@cache
def after_both_rules(seed, features=FEATURES):
    """Two in three of these are the worst equilibrium, in which more is sold."""
    case = banking_system(seed, features)
    return case, follow(case, [case.run, case.cut], "worst" if seed % 3 else "best")


def assert_sold_once(before, ending):
    """Check a spiral's sales against the economy from which they were made."""
    after, sold = ending.solution.economy, ending.sales["sold"].to_dict()
    rise, markdown = 0, {}
    for market in before.markets:
        name = market.asset or f"{market.issuer}.{market.debt}"
        depths = sum(size for (_, item), size in sold.items() if item == name) / market.depth
        assert ending.prices[name] == pytest.approx(math.exp(-depths), abs=1e-10)
        if market.duration:
            rise += depths / market.duration
        else:
            markdown[name] = math.exp(-depths)
    for sector in before.sectors:
        for name, asset in sector.assets.items():
            kept = asset.value - sold.get((sector.name, name), 0)
            assert kept >= -1e-10
            price = markdown.get(name, 1) * math.exp(-(asset.duration or 0) * rise)
            if name != "repaid":  # which grows by what the sector is paid
                left = after.sectors[sector.name].assets[name].value
                assert left == pytest.approx(kept * price, abs=1e-8)
    values, shares_left = oracle.valued(before).value, oracle.shares(after)
    for (holder, claim), share in oracle.shares(before).items():
        kept = share * values[claim] - sold.get((holder, ".".join(claim)), 0)
        assert kept >= -1e-8
        debt = after.sectors[claim[0]].debts.get(claim[1])
        if debt and not oracle.face(debt):
            continue  # an amount held of a debt that has been wholly repaid is no share of it
        left = shares_left[holder, claim] * values[claim]
        assert left == pytest.approx(kept * markdown.get(".".join(claim), 1), abs=1e-8)


@seeds
def test_nothing_is_sold_twice(seed):
    """What is sold leaves its seller and moves its price once, however many rounds there are.

    This needs only prices that clear, and holds of a run with no equilibrium too.
    """
    case, ending = after_both_rules(seed)
    assert_sold_once(shocked_by_hand(case), ending)


@seeds
def test_nothing_is_sold_twice_along_a_path(seed):
    """Each period sells only from what the last one left. This needs only prices that clear.

    None may clear if a market sets the rate and a limit is below its target, since a sale can then
    lift its seller back over the limit. So the limit here is the target.
    """
    case = banking_system(seed)
    case = case._replace(cut=evolve(case.cut, limit=None))
    falls = dict(enumerate([0.08, 0, 0.3]))
    path = {at: mf.AssetFall(case.banks, fraction=x, asset="loans") for at, x in falls.items()}
    projection = mf.project(case.economy, path, feedback=[case.run, case.cut])
    economy = case.economy
    for period, ending in projection.spirals.items():
        shock = {"economy": economy, "fall": dict.fromkeys(case.banks, falls[period]), "rise": 0}
        assert_sold_once(shocked_by_hand(case._replace(**shock)), ending)
        economy = projection.solutions[period].economy
    assert any(len(ending.sales) for ending in projection.spirals.values())


@seeds
@pytest.mark.parametrize(
    ("rule", "equilibrium"), [("run", "best"), ("run", "worst"), ("cut", "best")]
)
def test_a_larger_shock_or_a_thinner_market_leaves_no_more_net_worth(seed, rule, equilibrium):
    """This holds of each sector, and so of all together. These four conditions are enough.

    The shock is a fall in assets. One of the two rules acts alone, since a run that is paid from
    cash spares a bank the sales that would cut its leverage. No sector holds or guarantees
    another's claims, and no market sets the rate, so that nobody gains by another's sale. No debt
    is worth more than par, so that nobody gains by repaying it.
    """
    case = banking_system(seed, UNLINKED)
    case = case._replace(rise=abs(case.rise))
    larger = case._replace(fall={name: case.fall.get(name, 0) + 0.03 for name in case.banks})
    markets = [evolve(market, depth=market.depth / 2) for market in case.economy.markets]
    thinner = case._replace(economy=evolve(case.economy, markets=markets))
    mild, *harsh = (follow(x, getattr(case, rule), equilibrium) for x in (case, larger, thinner))
    for ending in harsh:
        assert mild.settled
        assert ending.settled
        gain = ending.solution.sectors["net_worth"] - mild.solution.sectors["net_worth"]
        assert gain.max() <= 1e-8


def test_a_larger_shock_can_help_when_it_starts_a_run_that_repays_depositors_inside():
    """This is outside the last law's conditions: what is repaid at par no longer bears a put."""
    debts = {"deposits": mf.Debt(short_term=99, duration=0)}
    sectors = [
        mf.Bank("bank", assets=100, debts=debts, volatility=0.2),
        mf.Household("savers", assets=1, volatility=0),
    ]
    economy = mf.Economy(sectors, [mf.Holding("savers", "bank", "deposits", share=1)])
    run = mf.BankRun("bank", share=0.9)
    ends = (mf.spiral(economy, mf.AssetFall("bank", amount=x), run) for x in (0.9, 1.1))
    mild, harsh = (ending.outcomes["net_worth"].sum() for ending in ends)
    assert mild == pytest.approx(100.1 - put(99.1, 99, 0.2))
    assert harsh == pytest.approx(99.9 - put(98.9 - 89.1, 9.9, 0.2))
    assert harsh > mild


@seeds
def test_the_worst_run_contains_the_best(seed):
    """Both equilibria exist, and the worst leaves no price and no net worth higher.

    A run must be able only to hurt. It is enough that `BankRun` acts alone, no sector holds or
    guarantees another's claims, no market sets the rate, and no debt is worth more than par.
    """
    case = banking_system(seed, UNLINKED)
    case = case._replace(rise=abs(case.rise))
    best, worst = (follow(case, case.run, each) for each in ("best", "worst"))
    assert best.settled
    assert worst.settled
    assert (worst.outcomes["run"] >= best.outcomes["run"]).all()
    assert (worst.outcomes["failed"] >= best.outcomes["failed"]).all()
    assert (worst.outcomes["net_worth"] <= best.outcomes["net_worth"] + 1e-8).all()
    assert (worst.prices <= best.prices + 1e-10).all()


@seeds
def test_a_sound_full_guarantee_stops_a_run(seed):
    """The guarantee must cover the whole debt with no cap, and its guarantor must be riskless.

    Nothing is asked of the banks, and the first of them is made insolvent.
    """
    case = banking_system(seed)
    economy = evolve(
        case.economy,
        sectors=[*case.economy.sectors, mf.Public("insurer", assets=2000, volatility=0)],
        guarantees=[mf.Guarantee("insurer", name, "deposits") for name in case.banks],
    )
    case = case._replace(economy=economy, fall=case.fall | {"b0": 0.9})
    unsold = oracle.valued(shocked_by_hand(case)).net_worth
    assert unsold["b0"] < 0
    for equilibrium in ("best", "worst"):
        ending = follow(case, case.run, equilibrium)
        assert ending.settled
        assert not ending.outcomes[["run", "runnable", "failed", "repaid"]].any(axis=None)
        assert ending.outcomes["net_worth"].to_dict() == pytest.approx(unsold, abs=1e-8)


@seeds
def test_value_is_conserved(seed):
    """All cash raised is paid out, and the own assets left are held outside or lost in default.

    This needs no condition.
    """
    _, ending = after_both_rules(seed)
    solution, repaid = ending.solution, ending.outcomes["repaid"]
    raised = ending.sales["proceeds"].groupby("sector").sum().reindex(repaid.index, fill_value=0)
    assert raised.to_dict() == pytest.approx(repaid.to_dict(), abs=1e-8)
    sectors = solution.sectors
    values = solution.debts["value"].to_dict()
    values |= {(name, "equity"): value for name, value in sectors["equity"].items()}
    held = sum(share * values[key] for (_, key), share in oracle.shares(solution.economy).items())
    own = sum(asset.value for each in solution.economy.sectors for asset in each.assets.values())
    assert sum(values.values()) - held + sectors["default_loss"].sum() == pytest.approx(
        own, abs=1e-8
    )


@seeds
def test_what_sellers_lose_goes_outside(seed):
    """Net worth goes to buyers, to creditors paid at par, or into the markdown of what is kept.

    Buyers gain the old value of what they buy, less what they pay. The sum is exact when no sector
    holds or guarantees another's claims and no market sets the rate, as nothing else is revalued.
    """
    case = banking_system(seed, UNLINKED)
    ending = follow(case, [case.run, evolve(case.cut, debt="deposits")], "worst")
    before, sold = shocked_by_hand(case), ending.sales["sold"]
    to_buyers = sold - ending.sales["proceeds"]
    assert (to_buyers >= -1e-10).all()
    to_creditors = markdown = 0
    for name in case.banks:
        debt, bonds = before.sectors[name].debts["deposits"], before.sectors[name].assets["bonds"]
        removed = debt.safe_price * oracle.safe_value(debt, before) / oracle.face(debt)
        to_creditors += ending.outcomes["repaid"][name] * (1 - removed)
        markdown += (bonds.value - sold.get((name, "bonds"), 0)) * (1 - ending.prices["bonds"])
    lost = sum(oracle.valued(before).net_worth.values()) - ending.outcomes["net_worth"].sum()
    assert lost == pytest.approx(to_buyers.sum() + to_creditors + markdown, abs=1e-8)


@seeds
def test_the_causes_of_a_loss_sum_to_it(seed):
    """The sum needs no condition. Nothing is left to `other_rules` when only these two act."""
    case, ending = after_both_rules(seed)
    losses, base = ending.losses, oracle.valued(case.economy).net_worth
    end = oracle.valued(ending.solution.economy).net_worth
    total = pytest.approx({name: base[name] - end[name] for name in base}, abs=1e-8)
    assert losses["total"].to_dict() == total
    assert losses.drop(columns="total").sum(axis=1).to_dict() == total
    assert (losses["other_rules"] == 0).all()


@seeds
def test_bearers_sum_to_the_direct_loss_and_the_identities_hold(seed):
    """What runs and sales leave is an ordinary economy. This needs no condition."""
    case, ending = after_both_rules(seed)
    base = mf.solve(case.economy, equilibrium=ending.solution.equilibrium)
    found = mf.attribute(ending.solution, base)
    assert found.bearers["loss"].sum() == pytest.approx(found.direct_loss, abs=1e-8)
    assert mf.check_identities(ending.solution)
