import math

import pytest

import macrofin as mf
from tests import oracle


def test_policies_are_ranked_under_one_stress(three_sectors):
    policies = {"reserves": mf.ContingentReserves("state", amount=20), "none at all": []}
    table = mf.compare_policies(three_sectors, policies, stress=mf.AssetFall("state", amount=20))
    assert table.index.tolist() == ["reserves", "none", "none at all"]
    loans = 90 - 87.2126
    expected = [loans + 86.2 - 82.2153, loans + 86.2 - 79.0371]
    assert table["creditors_loss"].iloc[:2].tolist() == pytest.approx(expected, abs=2e-4)


def test_premiums_by_audit_interval():
    bank = mf.Bank("bank", assets=100, volatility=0.2, debts={"deposits": 90})
    state = mf.Public("state", assets=1e6, volatility=0)
    economy = mf.Economy(
        [bank, state], guarantees=[mf.Guarantee("state", "bank", "deposits")], rate=0.05
    )
    table = mf.guarantee_premiums(economy, audit_intervals=[0.25, 2])
    for years, row in zip([0.25, 2], table.itertuples(), strict=True):
        put = oracle.put(100, 90 * math.exp(-0.05 * years), 0.2 * years**0.5)
        premium = put * 0.05 / (1 - math.exp(-0.05 * years))
        assert row[1:] == pytest.approx((put, premium, premium / 90))


def test_a_volatility_limit_still_binds_under_the_stress(three_sectors):
    economy = three_sectors.with_sector("banks", volatility=None)  # 5.5%, and 19% after the fall
    policies = {"limit": mf.VolatilityLimit("banks", to=0.1)}
    table = mf.compare_policies(economy, policies, stress=mf.AssetFall("firms", amount=40))
    loans = 90 - oracle.put(80, 90, 0.3)
    assert table["guarantee"]["limit"] == pytest.approx(oracle.put(loans, 81.3, 0.1), rel=1e-6)
