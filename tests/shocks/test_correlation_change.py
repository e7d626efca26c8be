import pytest

import macrofin as mf
from tests.support import refused


def test_currencies_keep_their_correlations():
    firms = [mf.Corporate(n, assets=mf.Asset(400, currency="peso", volatility=0.2)) for n in "ab"]
    fund = mf.Pension("fund")
    economy = mf.Economy(
        [*firms, fund],
        [mf.Holding("fund", name, "equity", share=1) for name in "ab"],
        currencies={"peso": mf.Currency(0.25, volatility=0.2)},
        correlation=mf.CorrelationMatrix(
            ["a", "b", "peso"], [[1, 0.4, 0.6], [0.4, 1, 0.6], [0.6, 0.6, 1]]
        ),
    )
    for level in (0.4, 0.7):
        found = mf.solve(economy.apply(mf.CorrelationChange(to=level))).sectors["volatility"]
        assert found["fund"] == pytest.approx(0.2 * ((1 + level) / 2 + 1 + 2 * 0.6) ** 0.5)
    with refused("with the currencies' correlations kept", "contradict"):
        economy.apply(mf.CorrelationChange(to=-0.9))


def test_a_named_sectors_assets_stay_in_step_and_a_named_asset_stays_apart():
    two = {name: mf.Asset(50, volatility=0.3) for name in "xy"}
    economy = mf.Economy(
        [mf.Corporate(name, assets=two) for name in "ab"],
        correlation=mf.FactorLoadings({name: {"world": 0.5} for name in ("a", "b", "b.x")}),
    )
    found = mf.solve(economy.apply(mf.CorrelationChange(to=0.6))).sectors["volatility"]
    assert found.tolist() == pytest.approx([0.3, 0.3 * 0.8**0.5])
