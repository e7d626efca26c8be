import re

import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.testing import economies, shocks
from tests.how_many import few
from tests.support import refused, ring


def compare(economy, *shocks, **options):
    return mf.solve(economy.apply(*shocks)).compare(mf.solve(economy), **options)


def test_prints_figure_a5_2(three_sectors):
    comparison = compare(three_sectors, mf.AssetFall("firms", amount=40))
    text = re.sub(" +", " ", str(comparison))
    assert "firms: loans 74.1 (-13.1) deposits 81.3\n" in text
    assert "Guarantee from state: deposits 13.3 (+5.9) Equity 6.1 (-7.2)" in text
    assert "Total 87.4 (-7.2) Total 87.4 (-7.2)" in text
    assert "Money and local debt (equity) 45.9 (-4.5)" in text
    assert "(+5.9)" in comparison._repr_html_()


def test_a_withdrawn_guarantee_shows_as_a_fall_to_zero(three_sectors):
    lines = compare(three_sectors, mf.WithdrawGuarantee("state")).balance_sheets
    line = lines.loc["state", "liabilities", "guarantee_written", "banks", "deposits"]
    assert line.tolist() == pytest.approx([7.3617, 0, -7.3617], abs=5e-5)


@few(15)
@given(economies(marked=True), st.data())
def test_both_sides_of_every_account_agree(economy, data):
    comparison = compare(economy, data.draw(shocks(economy)))
    totals = comparison.balance_sheets["value"].groupby(["sector", "side"]).sum()
    for sector, claims in comparison.solution.sectors["discounted_barrier"].items():
        sides = [totals.get((sector, side), 0) for side in ("assets", "liabilities")]
        assert sides[0] == pytest.approx(sides[1], rel=1e-9, abs=1e-9 * claims)
    assert "nan" not in str(comparison).split()


def test_a_large_economy_leads_with_the_most_endangered():
    economy = ring([60] * 30, 0.5, volatility=0.1)
    text = str(compare(economy, mf.AssetFall("b20", amount=30)))
    assert re.findall(r"(\w+) \(bank\)", text)[:3] == ["b20", "b19", "b18"]
    assert "Of 30 sectors, these are the 8 most endangered" in text
    chosen = str(compare(economy, mf.AssetFall("b20", amount=30), sectors="b3"))
    assert re.findall(r"(\w+) \(bank\)", chosen) == ["b3"]


def test_different_units_are_not_compared(three_sectors):
    with refused("'EUR m' cannot be compared with 'US$ bn'"):
        compare(three_sectors, lambda economy: evolve(economy, unit="EUR m"))
