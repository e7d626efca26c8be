import math

import pytest
from attrs import evolve
from scipy.optimize import brentq
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


def bank(name="bank", *, assets=None, deposits=None):
    assets = assets or {"cash": 10, "bonds": 100}
    debts = {"deposits": deposits or mf.Debt(short_term=100, duration=0)}
    return mf.Bank(name, assets=assets, volatility=0.05, debts=debts)


def amounts(sector):
    return {name: asset.value for name, asset in sector.assets.items()}


def withdrawal(amount, sector="bank", pay_from="cash"):
    return mf.Withdrawal(sector, amount=amount, pay_from=pay_from, discount=0.1)


@pytest.mark.parametrize(("amount", "cash", "bonds"), [(28, 0, 80), (4, 6, 100), (100, 0, 0)])
def test_cash_goes_first_and_the_rest_at_a_discount(amount, cash, bonds):
    after = mf.Economy([bank()]).apply(withdrawal(amount)).sectors["bank"]
    assert amounts(after) == pytest.approx({"cash": cash, "bonds": bonds})
    assert after.debts["deposits"].claim == pytest.approx(100 - amount)


def test_named_assets_are_used_in_order_and_short_term_deposits_go_first():
    deposits = mf.Debt(short_term=10, long_term=90, interest=2, duration=1)
    economy = mf.Economy([bank(assets={"cash": 10, "bills": 20, "bonds": 80}, deposits=deposits)])
    after = economy.apply(withdrawal(25, pay_from=["bills", "cash"])).sectors["bank"]
    assert amounts(after) == {"cash": 5, "bills": 0, "bonds": 80}
    assert after.debts["deposits"] == mf.Debt(long_term=75, interest=2, duration=1)


def test_holdings_are_sold_at_their_value_and_depositors_get_their_cash():
    firm = mf.Corporate("firm", assets=50, volatility=0, debts={"loan": 100})
    economy = mf.Economy(
        [bank(assets={"cash": 10, "bonds": 60}), firm, mf.Pension("fund"), mf.Household("savers")],
        [
            mf.Holding("bank", "firm", "loan", share=0.8),  # worth 40
            mf.Holding("fund", "bank", "deposits", share=0.25),
            mf.Holding("savers", "bank", "deposits", amount=75),
        ],
    )
    after = economy.apply(withdrawal(28))
    assert amounts(after.sectors["bank"]) == pytest.approx({"cash": 0, "bonds": 48})
    assert [x.share or x.amount for x in after.holdings] == pytest.approx([0.64, 0.25, 54])
    paid = [amounts(after.sectors[name])["repaid"] for name in ("fund", "savers")]
    assert paid == pytest.approx([7, 21])


def test_foreign_deposits_are_repaid_in_the_economys_unit():
    deposits = mf.Debt(short_term=50, currency="dollar", duration=0)
    economy = mf.Economy([bank(deposits=deposits)], currencies={"dollar": 2})
    after = economy.apply(withdrawal(28)).sectors["bank"]
    assert (after.debts["deposits"].claim, amounts(after)["bonds"]) == pytest.approx((36, 80))


def test_banks_that_hold_each_other_pay_at_once():
    holdings = [mf.Holding(a, b, "deposits", share=0.3) for a, b in ("ab", "ba")]
    economy = mf.Economy([bank("a"), bank("b")], holdings)
    shock = mf.Withdrawal(kind="bank", fraction=0.5, pay_from="cash", discount=0.3)
    flight = mf.DepositFlight(kind="bank", sensitivity=0.2, pay_from="cash", discount=0.3)
    fled = mf.spiral(economy, mf.AssetFall(kind="bank", amount=35), flight)
    assert fled.shocks
    for after in (economy.apply(shock), fled.solution.economy):
        assert amounts(after.sectors["a"]) == pytest.approx(amounts(after.sectors["b"]), rel=1e-9)


def test_one_that_cannot_be_met_says_how_much_could():
    economy = mf.Economy([bank(assets={"cash": 10, "bonds": 50})])
    with refused("sector 'bank' cannot pay 60", "could pay 55"):
        economy.apply(withdrawal(60))
    with refused("amount 101 is more than the 100 of deposits"):
        economy.apply(withdrawal(101))
    with refused("in pay_from", "did you mean 'cash'"):
        economy.apply(withdrawal(1, pay_from="csah"))


def test_a_flight_settles_at_its_own_rule_or_in_failure():
    economy, fall = mf.Economy([bank()]), mf.AssetFall("bank", asset="bonds", amount=5)
    flight = mf.DepositFlight("bank", sensitivity=0.2, pay_from="cash", discount=0.3)
    calm = mf.spiral(economy, fall, flight)
    fear = calm.sectors["default_probability"].iloc[[0, -1]].diff().iloc[1]
    assert calm.settled
    assert calm.solution.debts["default_free"].item() == pytest.approx(100 * (1 - 0.2 * fear))
    panic = mf.spiral(economy, fall, evolve(flight, sensitivity=50))
    assert panic.settled
    assert panic.solution.sectors["net_worth"].item() == pytest.approx(10 + 0.7 * 95 - 100)


def test_the_withdrawal_that_uses_up_capital():
    found = mf.reverse_stress(
        mf.Economy([bank()]),
        mf.Threshold("net_worth", below=5),
        direction=withdrawal(90),
    )
    assert found.shocks[0].amount == pytest.approx(10 + 50 * 0.9)


def test_a_flight_that_calms_itself_settles():
    economy = mf.Economy(
        [bank(), mf.Pension("fund")], [mf.Holding("fund", "bank", "deposits", amount=30)]
    )
    flight = mf.DepositFlight("bank", sensitivity=5, pay_from="cash")
    ending = mf.spiral(economy, mf.AssetFall("bank", amount=5), flight)

    def chance(assets, deposits, volatility):
        return norm.sf(math.log(assets / deposits) / volatility - volatility / 2)

    def answer(paid):
        cash = min(paid, 10 * 105 / 110)  # which leaves its risk behind
        after = chance(105 - paid, 100 - paid, 0.05 * 105 / (105 - cash))
        return 500 * (after - chance(110, 100, 0.05))

    paid = brentq(lambda x: x - answer(x), 0, 99)
    assert ending.settled
    assert ending.solution.debts["default_free"].item() == pytest.approx(100 - paid)


@pytest.mark.parametrize(
    ("amount", "discount", "is_noted"), [(30, 0, True), (30, 0.1, False), (10, 0, False)]
)
def test_a_sale_that_costs_nothing_gets_a_note(amount, discount, is_noted):
    run = mf.Withdrawal("bank", amount=amount, pay_from="cash", discount=discount)
    notes = mf.solve(mf.Economy([bank()]).apply(run)).notes
    assert any("give a discount" in note for note in notes) == is_noted
