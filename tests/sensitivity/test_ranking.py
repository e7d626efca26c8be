import pytest

import macrofin as mf


def test_harm_through_holdings_does_not_depend_on_who_is_guaranteed():
    banks = [mf.Bank(name, assets=100, volatility=0, debts={"debt": 100}) for name in "ab"]
    economy = mf.Economy(
        [*banks, mf.Pension("fund"), mf.Public("state", assets=500, volatility=0)],
        [mf.Holding("fund", name, "debt", share=0.3) for name in "ab"],
        [mf.Guarantee("state", "a", "debt")],
    )
    table = mf.rank_sectors(economy)[["harm_caused", "through_holdings", "through_guarantees"]]
    assert table.loc[["a", "b"]].to_numpy().ravel() == pytest.approx([10, 3, 7, 3, 3, 0])
