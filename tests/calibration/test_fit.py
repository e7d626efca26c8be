import math

import pytest
from scipy.stats import norm

import macrofin as mf
from tests.calibration.test_snapshot import prices_of
from tests.support import refused, ring


def test_recovers_annex_5_from_its_prices(three_sectors):
    vague = three_sectors.with_sector("firms", assets=None, volatility=None)
    vague = vague.with_sector("state", assets={"domestic": 5, "reserves": 2})
    delta = norm.cdf(math.log(120 / 90) / 0.3 + 0.15)
    fitted = mf.fit_economy(
        vague,
        equity={"firms": 32.7874},
        equity_volatility={"firms": 0.3 * 120 * delta / 32.7874},
        spread={"state": math.log(86.2 / 82.2153)},
    )
    firms, state = fitted.sectors["firms"], fitted.sectors["state"]
    assert (firms.assets["assets"].value, firms.volatility) == pytest.approx((120, 0.3), rel=1e-5)
    assert [asset.value for asset in state.assets.values()] == pytest.approx([100, 40], rel=1e-5)


@pytest.mark.parametrize("treatment", ["claim", "netted"])
def test_equity_and_spread_fix_assets_and_volatility_inside_a_loop(loop, treatment):
    loop = loop.with_sector("state", guarantee_treatment=treatment)
    truth = mf.solve(loop.apply(mf.AssetFall("state", asset="domestic", amount=20)))
    fitted = mf.fit_economy(
        loop.with_sector("state", volatility=0.1),
        equity=truth.sectors["equity"][["state"]],
        spread=truth.debts["spread"][[("state", "foreign")]],
        asset="domestic",
    )
    state = fitted.sectors["state"]
    assert [*(a.value for a in state.assets.values()), state.volatility] == pytest.approx(
        [80, 40, 0.41]
    )


def test_the_spread_of_a_debt_whose_guarantor_holds_the_debtors_equity():
    fitted = mf.fit_economy(mf.load("public-sector").economy, spread={"government": 0.01})
    assert mf.solve(fitted).debts["spread"]["government", "foreign"] == pytest.approx(0.01)


def test_it_says_which_target_cannot_be_met_and_why(three_sectors):
    with refused("equity of 'banks' cannot be 5", "nearest is 13.274", "are worth 87.2126"):
        mf.fit_economy(three_sectors, equity={"banks": 5, "state": 60})
    with refused("spread of 'banks' cannot be 0.9"):
        mf.fit_economy(three_sectors, spread={"banks": 0.9})
    with refused("needs its equity"):
        mf.fit_economy(three_sectors, equity_volatility={"firms": 0.5})
    with refused("did you mean 'firms'"):
        mf.fit_economy(three_sectors, equity={"firm": 5})


def alone(horizon=5, rate=0.02, **fields):
    return mf.Economy([mf.Bank("bank", **fields)], horizon=horizon, rate=rate)


@pytest.mark.parametrize("target", ["spread", "loss_rate", "default_probability"])
def test_each_risk_fixes_a_dispersion_or_assets_or_all_three(target):
    firm, _, spread, d2 = prices_of(100, 0.04, 0.15, 90, 0.02, 5)
    risk = {target: {"bank": norm.cdf(-d2) if target == "default_probability" else spread}}
    equity, worth = {"bank": firm["equity"]}, {"bank": 100 - 90 * math.exp(-0.1)}
    truth = {"assets": 100, "volatility": 0.04, "dispersion": 0.15, "debts": {"debt": 90}}
    for wrong, arguments in [
        ({"dispersion": 0}, {"solve_for": "dispersion"}),
        ({"assets": 1}, {}),
        ({"assets": 1, "volatility": 1}, {"net_worth": worth}),
        ({"assets": 1, "dispersion": 1}, {"equity": equity, "solve_for": "dispersion"}),
        (
            {"assets": None, "volatility": None, "dispersion": 0},
            {"equity": equity, "equity_volatility": {"bank": firm["equity_volatility"]}},
        ),
    ]:
        bank = mf.fit_economy(alone(**truth | wrong), **risk, **arguments).sectors["bank"]
        found = bank.assets["assets"].value, bank.volatility, bank.dispersion
        assert found == pytest.approx((100, 0.04, 0.15))


def test_a_loss_rate_is_per_year_of_the_horizon_and_a_spread_of_the_duration():
    _, _, loss_rate, _ = prices_of(100, 0.1, 0.3, 70, 0, 2)
    bond = {"bond": mf.Debt(long_term=70, duration=8)}
    economy = alone(assets=100, volatility=0.1, debts=bond, horizon=2)
    for target in ({"loss_rate": {"bank": loss_rate}}, {"spread": {"bank": loss_rate / 4}}):
        fitted = mf.fit_economy(economy, **target, solve_for="dispersion")
        assert fitted.sectors["bank"].dispersion == pytest.approx(0.3)


def test_of_two_dispersions_it_takes_the_smaller_and_says_so():
    # With assets below the barrier, d2 = -ln(1.25)/s - s/2 is -1 at two deviations.
    economy = alone(assets=80, volatility=0, debts={"debt": 100}, rate=0)
    target = {"default_probability": {"bank": norm.cdf(1)}, "solve_for": "dispersion"}
    fitted = mf.fit_economy(economy, **target)
    assert fitted.sectors["bank"].dispersion == pytest.approx(1 - math.sqrt(1 - 2 * math.log(1.25)))
    assert "A larger dispersion" in repr(mf.solve(fitted))
    assert not mf.solve(mf.fit_economy(economy.with_sector("bank", assets=120), **target)).notes


def test_a_country_with_derived_volatilities_marked_debts_costs_and_a_loop():
    def country(dispersion, other, fiscal):
        loans, bonds = (mf.Debt(short_term=20, long_term=100, duration=x) for x in (3, 6))
        sectors = [
            mf.Corporate(
                "firms", assets=300, volatility=0.1, dispersion=dispersion, debts={"loans": loans}
            ),
            mf.Bank(
                "banks",
                assets={
                    "other": mf.Asset(other, volatility=0.1),
                    "cash": mf.Asset(9, volatility=0),
                },
                debts={"deposits": mf.Debt(short_term=190, duration=0)},
                default_cost=0.1,
            ),
            mf.Public(
                "state",
                assets=mf.Asset(fiscal, volatility=0.25),
                debts={"bonds": bonds},
                default_cost=0.3,
            ),
        ]
        holdings = [
            mf.Holding("banks", "firms", "loans", share=1),
            mf.Holding("banks", "state", "bonds", share=0.4),
            mf.Holding("state", "banks", "equity", share=0.3),
        ]
        guarantees = [mf.Guarantee("state", "banks", "deposits")]
        return mf.Economy(sectors, holdings, guarantees, horizon=3, correlation=0.5)

    truth = mf.solve(country(0.5, 35, 190))
    loans = truth.debts.loc["firms", "loans"]
    fitted = mf.fit_economy(
        country(0, 0, 0),
        loss_rate={"firms": -math.log1p(-loans["put"] / loans["default_free"]) / 3},
        net_worth=truth.sectors["net_worth"][["banks"]],
        spread={"state": truth.debts["spread"]["state", "bonds"]},
        solve_for={"firms": "dispersion"},
        asset={"banks": "other"},
    )
    firms, banks, state = fitted.sectors
    found = [firms.dispersion, *(x.value for x in (*banks.assets.values(), *state.assets.values()))]
    assert found == pytest.approx([0.5, 35, 9, 190], rel=1e-5)
    assert state.volatility is None


def test_only_the_sector_whose_target_is_impossible_is_blamed():
    names = ["a", "b", "c", "households"]
    economy = mf.Economy(
        [mf.Bank(name, assets=50, volatility=0.05, debts={"debt": 100}) for name in names],
        [mf.Holding("households", name, "debt", share=0.6) for name in "abc"]
        + [mf.Holding(name, "households", "debt", share=0.3) for name in "abc"],
    )
    # The three debts of 60 are nearly safe, and the households owe 100.
    with refused("equity of 'households' cannot be 8 (the nearest is 79.7", "179.7") as error:
        mf.fit_economy(economy, equity=dict.fromkeys(names, 8))
    assert ";" not in str(error.value)


def test_a_lender_is_not_blamed_for_its_borrowers_impossible_target(three_sectors):
    with refused("loss_rate of 'firms' cannot be 0.001", "dispersion of 0") as error:
        mf.fit_economy(
            three_sectors, loss_rate={"firms": 0.001}, spread={"state": 0.1}, solve_for="dispersion"
        )
    assert ";" not in str(error.value)
    # No dispersion loses so much, and at the largest the banks could not be this safe.
    economy = mf.Economy(list(three_sectors.sectors), three_sectors.holdings, horizon=10)
    economy = economy.with_sector("banks", assets=50, volatility=0.02)
    with refused("loss_rate of 'firms' cannot be 0.9") as error:
        mf.fit_economy(economy, loss_rate={"firms": 0.9, "banks": 0.01}, solve_for="dispersion")
    assert "'banks'" not in str(error.value)


def test_another_equilibrium_is_blamed_where_there_is_one():
    # Each is worth 45 + 0.6 * 100 if both pay, and 45 / (1 - 0.6 * 0.5) if both default.
    economy = ring([45, 45], 0.6, default_cost=0.5)
    with refused("net_worth of 'b0'", "nearest is 5)", "an equilibrium that is not the best"):
        mf.fit_economy(economy, net_worth=dict.fromkeys(["b0", "b1"], 45 / 0.7 - 100))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give a target"),
        ({"net_worth": {"firms": -100}}, "owes only 90"),
        ({"equity": {"firms": 9}, "net_worth": {"firms": 9}}, "only one of 'equity', 'net_worth'"),
        ({"spread": {"firms": 0.1}, "loss_rate": {"firms": 0.1}}, "only one of 'spread'"),
        ({"equity": {"firms": 9}, "solve_for": "dispersion"}, "to solve for a dispersion"),
        ({"spread": {"firms": 0.1}, "solve_for": {"state": "dispersion"}}, "for 'state'"),
        ({"spread": {"firms": 0.1}, "solve_for": "dispersoin"}, "did you mean 'dispersion'"),
        ({"spread": {"firms": 0.1}, "solve_for": "dispersion", "asset": "assets"}, "no effect"),
        ({"spread": {"firms": 0.1}, "asset": {"state": "assets"}}, "'state' are not fitted"),
        ({"loss_rate": {"firms": 1.5}}, "write 0.015"),
    ],
)
def test_bad_targets(three_sectors, arguments, message):
    with refused(message):
        mf.fit_economy(three_sectors, **arguments)
