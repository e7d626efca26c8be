import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.testing import economies, shocks
from tests.how_many import few
from tests.support import ring


def attribute(economy, shock):
    return mf.attribute(mf.solve(economy.apply(shock)), mf.solve(economy))


def test_figure_a5_2_taken_apart(three_sectors):
    effect = attribute(three_sectors, mf.AssetFall("firms", amount=40))
    loss = effect.bearers["loss"]
    assert loss["outside holders", "firms", "equity"] == pytest.approx(32.7874 - 5.8994, abs=1e-4)
    assert loss["outside holders", "banks", "equity"] == pytest.approx(13.2743 - 6.1003, abs=1e-4)
    assert loss["guarantor"].sum() == pytest.approx(13.2997 - 7.3617, abs=1e-4)
    paths = effect.paths["loss"]
    assert paths.index[:2].tolist() == ["firms -> banks", "firms -> banks -> state"]
    assert paths.iloc[:2].tolist() == pytest.approx([87.2126 - 74.1006, 13.2997 - 7.3617], abs=1e-4)
    assert "Own assets lose 40.00" in str(effect)


def test_stages_of_a_linear_loop():
    effect = attribute(ring([10, 10], 0.5), mf.AssetFall("b0", amount=3))
    stages = effect.stages.loc["total_assets"]
    assert stages.loc["b0"].tolist() == pytest.approx([-3, 0, -1, -4])
    assert stages.loc["b1"].tolist() == pytest.approx([0, -1.5, -0.5, -2])
    assert effect.paths["loss"].iloc[:3].tolist() == pytest.approx([1.5, 0.75, 0.375])


def test_default_costs_come_on_top_of_the_shock():
    effect = attribute(ring([22, 22], 0.8, default_cost=0.3), mf.AssetFall(kind="bank", amount=11))
    assert effect.bearers["loss"]["default loss"].sum() == pytest.approx(-2 * 0.3 * 11 / 0.44)


@few(20)
@given(economies(marked=True), st.data())
def test_the_bearers_sum_to_the_shock(economy, data):
    effect = attribute(economy, data.draw(shocks(economy)))
    size = mf.solve(economy).sectors[["total_assets", "discounted_barrier"]].to_numpy().sum()
    assert effect.bearers["loss"].sum() == pytest.approx(effect.direct_loss, abs=1e-9 * size)
    assert "nan" not in str(effect).split()


def test_no_path_carries_more_than_the_shock_when_volatility_is_derived():
    economy = ring([55, 50, 45], 0.7, volatility=0.2)
    for sector in economy.sectors:
        own = mf.Asset(sector.assets["assets"].value, volatility=0.3)
        economy = economy.with_sector(sector.name, assets=own, volatility=None)
    paths = attribute(economy, mf.AssetFall("b0", amount=20)).paths
    assert paths.index[0] == "b0 -> b2"
    assert paths["loss"].abs().max() < 20


def test_ranking_sectors(three_sectors):
    ranking = mf.rank_sectors(three_sectors, fraction=1 / 3)
    passed_on = 87.2126 - 74.1006
    assert ranking.index[0] == "firms"
    assert ranking["harm_caused"].tolist() == pytest.approx([passed_on, 0, 0], abs=1e-4)
    assert ranking["harm_suffered"]["state"] == pytest.approx(13.2997 - 7.3617, abs=1e-4)


def test_gains_are_called_gains_and_rounding_is_not_shown(loop):
    assert "Own assets gain 5" in str(attribute(loop, mf.AssetRise("firms", amount=5)))
    assert "e-1" not in str(attribute(loop, mf.SwapHolding("banks", "state", "equity")))


def test_a_loss_passes_along_a_chain_of_guarantees():
    # The bank falls 15 short. The fund's equity has 2 to lose, and the state makes its bonds whole.
    sectors = [
        mf.Bank("bank", assets=100, volatility=0, debts={"deposits": 90}),
        mf.Public("fund", assets=30, volatility=0, debts={"bonds": 28}),
        mf.Public("state", assets=1000, volatility=0),
    ]
    chain = [mf.Guarantee("fund", "bank", "deposits"), mf.Guarantee("state", "fund", "bonds")]
    loss = attribute(mf.Economy(sectors, [], chain), mf.AssetFall("bank", amount=25)).bearers[
        "loss"
    ]
    assert loss[loss.abs() > 1e-9].to_dict() == pytest.approx(
        {
            ("outside holders", "bank", "equity"): 10,
            ("guarantor", "fund", "equity"): 2,
            ("guarantor", "state", "equity"): 13,
        }
    )


def test_a_withdrawn_guarantee_is_the_guarantors_gain(three_sectors):
    effect = attribute(three_sectors, mf.WithdrawGuarantee("state"))
    assert effect.bearers["loss"]["guarantor"].sum() == pytest.approx(-7.3617, abs=1e-4)
    assert effect.paths["loss"]["banks -> state"] == pytest.approx(-7.3617, abs=1e-4)
