import pytest

import macrofin as mf
from tests.support import ring


def test_a_case_worked_by_hand():
    def bank(name, assets, debt):
        return mf.Bank(name, assets=assets, volatility=0, debts={"debt": debt})

    economy = mf.Economy(
        [bank("a", 105, 100), bank("b", 90, 80), bank("c", 40, 50), bank("d", 20, 25)],
        [
            mf.Holding("a", "b", "debt", amount=5),  # its net worth is 10
            mf.Holding("b", "a", "debt", amount=10),  # and its 20
            mf.Holding("d", "c", "debt", share=0.1),  # c has none, and this is worth 4
            mf.Holding("d", "a", "debt", amount=3),  # so d's is 2
        ],
    )
    found = mf.debt_rank(economy, mf.AssetFall("a", amount=3), mf.AssetRise("b", amount=9))
    # h_a = 0.3 + h_b / 2 and h_b = h_a / 2. Then h_d = 1.5 h_a, and c passes nothing on.
    assert found.sectors["distress"].tolist() == pytest.approx([0.4, 0.2, 1, 0.6])
    assert found.sectors["loss"].tolist() == pytest.approx([4, 4, 0, 1.2])
    assert found.sectors["model_loss"].tolist() == pytest.approx([3, -9, 0, 0])
    assert "'c' passes nothing on" in found.notes[0]


@pytest.mark.parametrize(("share", "distress"), [(0.09999, 1e-6 / 1e-4), (0.1, 1), (0.5, 1)])
def test_a_loop_at_any_gain(share, distress):
    economy = ring([110 - 100 * share] * 2, share)
    found = mf.debt_rank(economy, mf.AssetFall(kind="bank", amount=1e-5))
    assert found.sectors["distress"].tolist() == pytest.approx([distress] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "told"), [(mf.Bank, "a falls by 3"), (mf.Pension, "b falls by 7")]
)
def test_the_verdict_sums_no_unlike_kinds(kind, told):
    sectors = [x(name, assets=100, volatility=0) for x, name in [(kind, "a"), (mf.Public, "b")]]
    falls = mf.AssetFall("a", amount=3), mf.AssetFall("b", amount=7)
    printed = " ".join(str(mf.debt_rank(mf.Economy(sectors), *falls)).split())
    assert f"net worth of {told}.000 directly" in printed
    assert f"it falls by {told[-1]}.000 in all" in printed


@pytest.mark.parametrize(
    ("shock", "is_noted"),
    [
        (mf.RateChange(by=0.02, currency="peso"), True),
        (mf.Depreciation("peso", fraction=0.2), True),
        (mf.AssetFall("fund", fraction=0.1), False),
    ],
)
def test_debts_that_are_repriced_get_a_note(shock, is_noted):
    fund = mf.Pension(
        "fund",
        assets=mf.Asset(100, duration=5, currency="peso"),
        debts={"pensions": mf.Debt(long_term=90, duration=15, currency="peso")},
        volatility=0.05,
    )
    notes = mf.debt_rank(mf.Economy([fund], currencies={"peso": 1}), shock).notes
    assert any("the debts of 'fund' are worth" in note for note in notes) == is_noted
