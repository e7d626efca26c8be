import pytest

import macrofin as mf
from tests.support import refused

ECONOMY = mf.Economy(
    [
        mf.Bank(
            "north",
            assets={"loans": 60, "bonds": mf.Asset(160, currency="peso")},
            volatility=0.1,
            debts={"deposits": {"short_term": 30, "long_term": 40}, "notes": 10},
        ),
        mf.Bank(
            "south", assets={"loans": 50}, volatility=0.2, debts={"savings": {"long_term": 20}}
        ),
        mf.Public("state", assets=0, debts={"debt": {"short_term": 80, "currency": "peso"}}),
        mf.Household("savers"),
    ],
    guarantees=[mf.Guarantee("state", "north", "deposits")],
    currencies={"peso": 0.25},
)


def assets(shock, sector):
    return [asset.value for asset in shock(ECONOMY).sectors[sector].assets.values()]


def debts(shock, sector):
    owed = shock(ECONOMY).sectors[sector].debts.values()
    return [x for debt in owed for x in (debt.short_term, debt.long_term, debt.interest)]


@pytest.mark.parametrize(
    ("shock", "north", "south"),
    [
        (mf.AssetFall("north", amount=10), [54, 144], [50]),
        (mf.AssetFall("north", amount=100), [0, 0], [50]),
        (mf.AssetFall("north", asset="bonds", amount=10), [60, 120], [50]),
        (mf.AssetFall(["north", "south"], amount=25), [45, 120], [25]),
        (mf.AssetFall(kind="bank", fraction=0.5), [30, 80], [25]),
        (mf.AssetFall(kind="bank", asset="bonds", fraction=0.5), [60, 80], [50]),
        (mf.AssetRise("north", amount=50), [90, 240], [50]),
        (mf.AssetRise("south", fraction=0.1), [60, 160], [55]),
    ],
)
def test_asset_shocks(shock, north, south):
    assert assets(shock, "north") + assets(shock, "south") == pytest.approx(north + south)


@pytest.mark.parametrize(
    ("shock", "sector", "expected"),
    [
        (mf.DepositRun("north", amount=10), "north", [40, 30, 0, 10, 0, 0]),
        (mf.DepositRun(kind="bank", fraction=0.5), "south", [10, 10, 0]),
        (mf.DebtChange("north", by=40), "north", [45, 60, 0, 15, 0, 0]),
        (mf.DebtChange("north", debt="notes", to=4), "north", [30, 40, 0, 4, 0, 0]),
        (mf.DebtChange("north", part="interest", by=6), "north", [30, 40, 5, 10, 0, 1]),
        (mf.DebtChange("north", part="long_term", factor=2), "north", [30, 80, 0, 10, 0, 0]),
        (mf.DebtChange("state", by=-5), "state", [60, 0, 0]),
    ],
)
def test_debt_shocks(shock, sector, expected):
    assert debts(shock, sector) == pytest.approx(expected)


def test_volatility_rate_and_horizon():
    after = ECONOMY.apply(
        mf.VolatilityChange(kind="bank", factor=2),
        mf.VolatilityChange("north", asset="loans", by=0.1),
        mf.RateChange(to=0.03),
        mf.RateChange(by=-0.04),
        mf.HorizonChange(to=5),
    )
    assert [sector.volatility for sector in after.sectors] == [0.2, 0.4, None, None]
    assert after.sectors["north"].assets["loans"].volatility == pytest.approx(0.3)
    assert (after.rate, after.horizon) == pytest.approx((-0.01, 5))


def test_depreciation():
    weaker = ECONOMY.apply(mf.Depreciation("peso", fraction=0.2))
    assert mf.solve(weaker).sectors["own_assets"]["north"] == pytest.approx(92)
    dearer = ECONOMY.apply(mf.Depreciation(fraction=0.5))
    assert mf.solve(dearer).debts["default_free"]["state", "debt"] == pytest.approx(40)


def test_guarantees_are_given_replaced_and_withdrawn():
    given = ECONOMY.apply(mf.GiveGuarantee("state", kind="bank", coverage=0.5))
    terms = [(link.debt, link.coverage) for link in given.guarantees]
    assert terms == [("deposits", 0.5), ("notes", 0.5), ("savings", 0.5)]
    left = given.apply(mf.WithdrawGuarantee(debtor="north")).guarantees
    assert [link.debt for link in left] == ["savings"]


def test_shocks_compose_and_leave_the_economy_alone():
    def halve_again(economy):
        return economy.with_sector(
            "south", assets=economy.sectors["south"].assets["loans"].value / 2
        )

    both = mf.Scenario([mf.AssetFall("south", amount=10), halve_again])
    assert assets(both, "south") == [20]
    assert ECONOMY.sectors["south"].assets["loans"].value == 50


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        (
            mf.AssetFall("north", amount=101),
            "101 is more than the 100 of own assets in sector 'north'",
        ),
        (mf.AssetFall("nort", amount=1), "did you mean 'north'"),
        (mf.AssetFall("south", asset="loan", amount=1), "'south': unknown asset 'loan'; did you"),
        (mf.AssetFall(["north", "south"], asset="bonds", fraction=0.1), "'south': unknown asset"),
        (mf.AssetFall("savers", fraction=0.1), "it has no own assets"),
        (mf.AssetFall(kind="pension", fraction=0.1), "no sector is of kind 'pension'"),
        (mf.AssetRise("state", amount=1), "needs a volatility"),
        (mf.DepositRun("north", amount=41), "more than the 40 of long_term deposits"),
        (mf.DebtChange("south", by=-21), "owing -1"),
        (mf.VolatilityChange("north", by=-0.2), "sector 'north': volatility must be at least 0"),
        (mf.VolatilityChange("savers", factor=2), "is derived"),
        (mf.Depreciation("pesos", fraction=0.1), "did you mean 'peso'"),
        (mf.WithdrawGuarantee(debtor=["north", "south"]), "'south' has no such guarantee"),
        (mf.GiveGuarantee("south", "north", "deposits"), "sum to 2"),
        (lambda economy: None, "a shock must return an Economy"),
        ([mf.RateChange(to=0)], "is not a shock"),
    ],
)
def test_shocks_that_do_not_fit(shock, message):
    with refused(message):
        ECONOMY.apply(shock)


def test_shocks_that_make_no_sense():
    with refused("exactly one of amount and fraction"):
        mf.AssetFall("north", amount=1, fraction=0.1)
    with refused("exactly one of sector and kind"):
        mf.AssetFall(amount=1)
    with refused("write 0.2"):
        mf.AssetFall("north", fraction=20)
    with refused("did you mean 'bank'"):
        mf.AssetFall(kind="banks", fraction=0.1)


def test_an_index_stays_when_the_unit_falls():
    currencies = {"dollar": 2, "gdp": mf.Currency(1, index=True)}
    economy = mf.Economy([mf.Public("state")], currencies=currencies)
    after = economy.apply(mf.Depreciation(fraction=0.5), mf.Depreciation("gdp", fraction=-0.1))
    assert [each.price for each in after.currencies.values()] == [4, 1.1]


def test_a_depreciation_moves_a_volatility_with_the_assets_that_carry_it():
    assets = {"dollars": mf.Asset(40), "pesos": mf.Asset(120, currency="peso")}
    states = [
        mf.Public(name, assets=assets, volatility=0.3, volatility_currency=currency)
        for name, currency in [("follows", "peso"), ("stays", None)]
    ]
    after = mf.Economy(states, currencies={"peso": 0.5}).apply(
        mf.Depreciation("peso", fraction=0.5)
    )
    # 60 at 50% beside 40 that is safe, and then 30 beside 40.
    assert [x.volatility for x in after.sectors] == pytest.approx([0.5 * 30 / 70, 0.3])
    with refused("volatility_currency", "unknown currency 'peso'"):
        mf.Economy([mf.Public("state", volatility_currency="peso")])
