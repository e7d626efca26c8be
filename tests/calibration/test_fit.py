import math

import pytest
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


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
