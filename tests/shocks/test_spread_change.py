import pytest

import macrofin as mf
from tests.support import refused


def test_targets_inside_a_loop_are_met_together(loop):
    before = mf.solve(loop).debts["spread"]
    after = loop.apply(mf.SpreadChange(by={"state": 0.02, "firms": -0.01}))
    change = mf.solve(after).debts["spread"] - before
    assert [change["state", "foreign"], change["firms", "loans"]] == pytest.approx([0.02, -0.01])
    assert after.sectors["banks"] == loop.sectors["banks"]


def test_only_the_named_asset_moves(loop):
    after = loop.apply(mf.SpreadChange("state", to=0.08, debt="foreign", asset="domestic"))
    assert mf.solve(after).debts["spread"]["state", "foreign"] == pytest.approx(0.08)
    assert after.sectors["state"].assets["reserves"] == loop.sectors["state"].assets["reserves"]


def test_a_target_out_of_reach_gives_the_nearest(loop):
    with refused("spread of 'state' cannot be 0.9 (the nearest is 0."):
        loop.apply(mf.SpreadChange("state", to=0.9, asset="reserves"))
    with refused("cannot be -0.", "the nearest is just above 0"):
        loop.apply(mf.SpreadChange("state", by=-0.5))
    with refused("'bank' has several debts"):
        mf.load("bank-run").economy.apply(mf.SpreadChange("bank", by=0.01))


def test_the_widening_that_crosses_a_line(three_sectors):
    line = mf.Threshold(
        "spread", "state", above=mf.solve(three_sectors).debts["spread"].iloc[2] + 0.01
    )
    found = mf.reverse_stress(three_sectors, line, direction=mf.SpreadChange("state", by=0.04))
    assert found.size == pytest.approx(0.25, rel=1e-5)


@pytest.mark.parametrize(
    "names",
    [{"sector": "stat"}, {"sector": "state", "debt": "x"}, {"sector": "state", "asset": "x"}],
)
def test_a_misspelt_name_is_refused_before_any_run(loop, tmp_path, names):
    with refused("scenario 'wide'", "spread_change"):
        mf.save(mf.Study(loop, {"wide": [mf.SpreadChange(**names, by=0.01)]}), tmp_path / "a.toml")


@pytest.mark.parametrize(("horizon", "is_noted"), [(5, True), (0.25, False)])
def test_a_bill_that_is_far_shorter_than_the_horizon_gets_a_note(horizon, is_noted):
    bills = {"bills": mf.Debt(short_term=100, duration=0.25)}
    state = mf.Public("state", assets=150, volatility=0.1, dispersion=0.2, debts=bills)
    economy = mf.Economy([state], horizon=horizon).apply(mf.SpreadChange("state", by=0.02))
    assert ("spread_past_duration" in [note.code for note in economy.notes]) == is_noted
