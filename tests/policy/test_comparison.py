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


def test_a_volatility_limit_still_binds_under_the_stress(three_sectors):
    economy = three_sectors.with_sector("banks", volatility=None)  # 5.5%, and 19% after the fall
    policies = {"limit": mf.VolatilityLimit("banks", to=0.1)}
    table = mf.compare_policies(economy, policies, stress=mf.AssetFall("firms", amount=40))
    loans = 90 - oracle.put(80, 90, 0.3)
    assert table["guarantee"]["limit"] == pytest.approx(oracle.put(loans, 81.3, 0.1), rel=1e-6)
