import pytest

import macrofin as mf
from tests.support import ring


def trace(economy, shock, **options):
    return mf.solve(economy.apply(shock)).trace(mf.solve(economy), **options)


def test_a_shock_moves_one_link_a_round(three_sectors):
    path = trace(three_sectors, mf.AssetFall("firms", amount=40))
    equity = path.sectors["equity"].unstack()
    assert equity["firms"].tolist() == pytest.approx([32.7874, 5.8994, 5.8994, 5.8994], abs=5e-5)
    assert equity["banks"].tolist() == pytest.approx([13.2743, 13.2743, 6.1003, 6.1003], abs=5e-5)
    assert equity["state"].tolist() == pytest.approx([50.4231] * 3 + [45.9190], abs=5e-5)
    assert (path.rounds, path.arrived) == (3, True)


def test_the_loop_climbs_to_its_fixed_point(loop):
    path = trace(loop, mf.AssetFall("state", amount=20))
    guarantee = path.guarantees["promised"]
    assert guarantee.round(9).is_monotonic_increasing
    assert guarantee.iloc[-1] == pytest.approx(17.5212, abs=1e-4)
    assert "state to banks: deposits" in str(path)


def test_a_new_guarantee_starts_from_nothing(three_sectors):
    path = trace(three_sectors, mf.GiveGuarantee("state", "firms"))
    assert path.guarantees.groupby("round").size().tolist()[:2] == [1, 2]
    assert path.arrived


def test_it_says_when_the_path_leads_to_another_equilibrium():
    fallen = ring([19, 19], 0.8, default_cost=0.3)
    path = trace(fallen, mf.AssetRise(kind="bank", amount=3))
    assert not path.arrived
    assert path.sectors["total_assets"].iloc[-1] == pytest.approx(22 / (1 - 0.8 * 0.7))
    assert "has not reached" in str(path)
