"""A sector that is not pooled fails whole, so its failure can spread."""

import numpy as np
import pytest

import macrofin as mf
from tests.support import refused


def deposits(amount):
    return {"d": mf.Debt(short_term=amount, duration=0)}


def pair(pooled):
    risk = {"volatility": 0.02, "dispersion": 0.06, "default_cost": 0.4, "pooled": pooled}
    return mf.Economy(
        [
            mf.Bank("a", assets=108, debts=deposits(100), **risk),
            mf.Bank("b", assets=mf.Asset(55, volatility=0), debts=deposits(95)),
        ],
        [mf.Holding("b", "a", "d", share=0.5)],
    )


@pytest.mark.parametrize("watch", [None, ["a", "b"]])
def test_a_lender_fails_just_when_its_single_borrower_does(watch):
    closed = mf.solve(pair(False))
    assert closed.sectors.equals(mf.solve(pair(True)).sectors)
    run = mf.simulate(pair(False), paths=32_768, rng=0, watch=watch)
    chance = closed.sectors["default_probability"]["a"]
    assert run.sectors["default_probability"].tolist() == pytest.approx([chance] * 2, abs=2e-3)
    assert not run.notes
    pool = mf.simulate(pair(True), paths=4096, rng=0)
    assert pool.sectors["default_probability"]["b"] < 0.01
    assert "pooled=False" in pool.notes[0]


def test_the_draw_multiplies_holdings_too():
    firm = mf.Corporate("firm", assets=120, volatility=0.25, debts=deposits(100))
    terms = {"volatility": 0, "dispersion": 0.2, "pooled": False}
    bank = mf.Bank("bank", assets=10, debts=deposits(90), **terms)
    held = [
        mf.Holding("bank", "firm", "d", share=0.9),
        mf.Holding("bank", "firm", "equity", share=0.5),
    ]
    joint = mf.simulate(mf.Economy([firm, bank], held), paths=65_536, rng=0)
    assert mf.check_identities(joint)
    run = joint.sectors.loc["bank"]
    market, own = np.random.default_rng(1).standard_normal((2, 2_000_000))
    worth = 120 * np.exp(0.25 * market - 0.25**2 / 2)
    assets = 10 + 0.9 * np.minimum(worth, 100) + 0.5 * np.maximum(worth - 100, 0)
    assets *= np.exp(0.2 * own - 0.02)
    assert run["equity"] == pytest.approx(np.maximum(assets - 90, 0).mean(), abs=0.06)
    assert run["default_probability"] == pytest.approx((assets < 90).mean(), abs=2e-3)


def test_cross_holdings_that_a_draw_makes_infinite_are_refused():
    terms = {"assets": 10, "volatility": 0.1, "dispersion": 0.5, "pooled": False}
    banks = [mf.Bank(name, debts=deposits(5), **terms) for name in "ab"]
    economy = mf.Economy(banks, [mf.Holding(*each, "equity", share=0.9) for each in ("ab", "ba")])
    with refused("makes it infinite"):
        mf.simulate(economy, paths=1024, rng=0)


def test_what_is_built_as_one_institution_says_so():
    state = mf.sovereign.economy_of(mf.load_sustainability("emerging-market")["sovereign"])
    assert not state.sectors[0].pooled
    economy = pair(False)
    assert mf.merge_sectors(economy, ["a", "b"], into="both").sectors[0].pooled
    economy = economy.with_sector("b", pooled=False)
    assert not mf.merge_sectors(economy, ["a", "b"], into="both").sectors[0].pooled
