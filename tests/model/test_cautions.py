import pytest

import macrofin as mf

FALL = mf.AssetFall("bank", amount=1)


def economy(debt, rate, **terms):
    bank = mf.Bank("bank", assets=100, volatility=0.05, debts={"deposits": debt}, **terms)
    return mf.Economy([bank], rate=rate)


def is_noted(notes):
    return sum("The capital of 'bank' is not that of the accounts" in x for x in notes) == 1


@pytest.mark.parametrize("field", ["risk_weighted_assets", "leverage_hurdle"])
@pytest.mark.parametrize(
    ("debt", "rate"),
    [
        (mf.Debt(short_term=95), 0.04),
        (mf.Debt(short_term=95), -0.01),
        (mf.Debt(short_term=95), 0),
        (mf.Debt(short_term=50, long_term=45), 0),
        (mf.Debt(short_term=50, long_term=45, long_term_weight=1), 0),
        (mf.Debt(short_term=50, long_term=45, duration=0), 0.04),
    ],
)
def test_capital_has_a_note_just_where_it_is_not_assets_less_debts(debt, rate, field):
    solution = mf.solve(economy(debt, rate, **{field: 0.05}))
    is_off = solution.sectors["net_worth"].item() != pytest.approx(5)
    assert is_noted(solution.notes) == is_off


def test_the_note_on_capital_reaches_each_result_that_shows_it():
    plain = economy(95, 0.04)
    assert mf.solve(plain).notes == ()
    assert is_noted(mf.project(plain, {2026: FALL}).notes)  # whose headline is capital
    supervised = plain.apply(hurdle := mf.Hurdle(leverage_ratio=0.1))
    base = mf.solve(supervised)
    assert is_noted(mf.solve(supervised.apply(FALL)).compare(base).notes)
    assert is_noted(mf.project(supervised, {2026: FALL}, baseline={2026: []}).notes)
    assert is_noted(mf.sweep(supervised, {"fall": [FALL]}).attrs["notes"])
    assert is_noted(mf.cheapest_capital(plain, hurdle).notes)


def test_a_study_gives_the_note_on_capital_once(macrofin, tmp_path):
    scenarios = {"mild": [FALL], "harsh": [FALL, FALL]}
    mf.save(mf.Study(economy(95, 0.04, leverage_hurdle=0.1), scenarios), tmp_path / "bank.toml")
    for command in ("run", "brief"):
        printed = " ".join(macrofin(command, "bank.toml").stdout.split())
        assert printed.count("is not that of the accounts") == 1


@pytest.mark.parametrize(
    "step",
    [
        lambda economy: mf.fit_economy(economy, net_worth={"bank": 8}),
        lambda economy: mf.spiral(economy, FALL, feedback=lambda base, now: []).solution.economy,
    ],
    ids=["fit", "spiral"],
)
def test_the_note_on_capital_goes_once_its_advice_is_taken(step):
    before = step(economy(95, 0.04, leverage_hurdle=0.05))
    assert is_noted(mf.solve(before).notes)
    deposits = {"deposits": mf.Debt(short_term=95, duration=0)}
    after = before.apply(lambda economy: economy.with_sector("bank", debts=deposits))
    assert not is_noted(mf.solve(after).notes)
