"""Runs, fire sales and failure. Figures to six decimals are from an independent scalar solver."""

import json
import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from attrs import evolve
from scipy.special import lambertw

import macrofin as mf
from tests.support import refused

approx = pytest.approx


def marked(amount, duration=0, **terms):
    return mf.Debt(short_term=amount, duration=duration, **terms)


def bank(name, deposits, duration=0, **assets):
    debts = {"deposits": marked(deposits, duration)}
    return mf.Bank(name, assets=assets, volatility=0.04, debts=debts)


def worth(result):
    return getattr(result, "solution", result).sectors["net_worth"].tolist()


def codes(result):
    return [note.code for note in result.notes]


def three_banks(first_loans, depth):
    banks = [
        bank("a", 95, bonds=40, loans=first_loans),
        bank("b", 96, bonds=60, loans=40),
        bank("c", 90, bonds=50, loans=50),
    ]
    return mf.Economy(banks, markets=[mf.Market(asset="bonds", depth=depth)])


def insured(economy, assets=1e4, **terms):
    sectors = [*economy.sectors, mf.Public("state", assets=assets, volatility=0)]
    return evolve(economy, sectors=sectors).apply(mf.GiveGuarantee("state", kind="bank", **terms))


ALONE = mf.Economy([bank("b", 100, cash=10, loans=100)])
RUN = mf.BankRun(kind="bank", pay_from="cash", discount=0.3)
SYSTEM = three_banks(54, 800)
HALF_RUN = mf.BankRun(kind="bank", share=0.5, pay_from="bonds", discount=0.2)


def test_a_sound_bank_can_be_runnable():
    best, worst = (mf.spiral(ALONE, [], RUN, equilibrium=x) for x in ("best", "worst"))
    assert (worth(best), worth(worst)) == (approx([10]), approx([-20]))
    assert worst.solution.sectors.loc["b", ["total_assets", "default_probability"]].tolist() == [
        0,
        1,
    ]
    assert best.outcomes.loc["b", "run":"failed"].tolist() == [False, True, False]
    assert worst.outcomes.loc["b"].tolist() == [True, True, True, 100, approx(80), approx(-20)]
    assert mf.equilibria(ALONE, feedback=RUN).runnable == ("b",)


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
def test_insured_deposits_stay_and_the_rest_run(equilibrium):
    fall = mf.AssetFall("b", asset="loans", amount=15)
    for coverage, withdrawn in [(1, 0), (0.6, 40), (0, 100)]:
        found = mf.spiral(insured(ALONE, coverage=coverage), fall, RUN, equilibrium=equilibrium)
        assert found.outcomes["withdrawn"]["b"] == approx(withdrawn)
    assert worth(mf.spiral(insured(ALONE), [], RUN, equilibrium=equilibrium))[0] == approx(10)


def test_a_guarantor_that_the_run_would_exhaust_does_not_stop_it():
    economy = insured(ALONE, assets=1).with_sector("b", volatility=0)
    found = mf.spiral(economy, [], RUN, equilibrium="worst")
    # The bank fails owing 20, of which the state makes good 1.
    assert found.outcomes["withdrawn"]["b"] == approx(95)
    assert found.payouts.loc["state"].tolist() == approx([0, 1, 1])
    assert found.losses["debtors"]["state"] == approx(20)


def test_a_bank_that_starts_insolvent_is_run():
    economy = mf.Economy([bank("b", 100, cash=10, loans=85)])
    assert worth(mf.spiral(economy, [], RUN)) == approx([10 + 0.7 * 85 - 100])
    flight = mf.spiral(economy, [], mf.DepositFlight("b", sensitivity=1, discount=0.3))
    assert codes(flight) == ["flight_spares_insolvent"]
    assert "BankRun" in flight.notes[0]


@pytest.mark.parametrize(
    "rule", [RUN, mf.DepositFlight("b", sensitivity=2, pay_from="cash", discount=0.3)]
)
def test_a_bank_that_a_run_destroys_breaches_and_a_larger_shock_costs_more(rule):
    falls = [mf.AssetFall("b", asset="loans", amount=x) for x in (11, 12, 20)]
    swept = mf.sweep(ALONE, {"fall": falls}, feedback=rule)
    assert swept["net_worth"].tolist() == approx([-20 - 0.7 * x for x in (11, 12, 20)])
    path = mf.project(ALONE, {1: [], 2: falls[0], 3: []}, feedback=rule)
    assert path.worst["first_breach"]["b"] == 2
    assert "first failure is of b, in 2" in " ".join(str(path).split())


def test_one_failure_stops_no_other_run():
    rules = [
        mf.DepositFlight(kind="bank", sensitivity=1, discount=0.02),
        mf.Rollover(kind="bank", fraction=0.01),
    ]

    def left(*banks):
        fall = mf.AssetFall(amount={x.name: {"weak": 30, "fair": 4}[x.name] for x in banks})
        found = mf.spiral(mf.Economy(banks), fall, rules)
        assert found.settled
        return found.solution.debts["default_free"]["fair"].item()

    fair = bank("fair", 100, loans=108)
    assert left(fair, bank("weak", 100, loans=110)) == approx(left(fair))
    assert left(fair) < 95


def test_deposits_are_repaid_at_par_in_either_order():
    economy = mf.Economy([bank("b", 100, 4, cash=50, bonds=mf.Asset(60, duration=7))])
    rise, half = mf.RateChange(by=0.03), mf.Withdrawal("b", fraction=0.5, pay_from="cash")
    for shocks in [(rise, half), (half, rise), (rise, evolve(half, fraction=None, amount=50))]:
        after = economy.apply(*shocks)
        assert worth(mf.solve(after)) == approx([4.289033], abs=1e-6)
        assert after.sectors["b"].debts["deposits"].safe_price == approx(math.exp(-0.12))
    with refused("safe_price", "give a duration"):
        mf.Debt(short_term=1, safe_price=0.9)


@pytest.mark.parametrize(
    ("cash", "growth"),
    [(30, 110 / 80), (mf.Asset(30, volatility=0), 110 / 80), (mf.Asset(30, duration=1), 1)],
)
def test_paying_out_cash_leaves_the_same_risk_on_less(cash, growth):
    economy = mf.Economy([bank("b", 100, cash=cash, loans=80)]).with_sector("b", dispersion=0.1)
    after = economy.apply(mf.Withdrawal("b", amount=30, pay_from="cash")).sectors["b"]
    assert (after.volatility, after.dispersion) == approx((0.04 * growth, 0.1 * growth))


def test_one_banks_sale_marks_down_the_other():
    economy = mf.Economy(
        [bank(x, 92, bonds=100) for x in "ab"], markets=[mf.Market(asset="bonds", depth=1000)]
    )
    found = mf.spiral(economy, mf.Withdrawal("a", amount=50), [])
    # The price p solves p = exp(-50 / (1000 p)).
    assert found.prices["bonds"] == approx(math.exp(lambertw(-0.05).real)) == approx(0.9486589)
    assert worth(found) == approx([2.865889] * 2, abs=1e-6)
    assert found.losses[["own_sales", "others_sales"]].to_numpy() == approx(5.134111 * np.eye(2))
    assert found.sales.loc["a", "bonds"].tolist() == approx([50 / 0.9486589, 50])


@pytest.mark.parametrize("held", [{"share": 0.1}, {"amount": 100}])
def test_a_market_for_a_debt_marks_down_its_holders_and_not_its_issuer(held):
    state = mf.Public("state", assets=5000, volatility=0, debts={"bonds": marked(1000)})
    economy = mf.Economy(
        [bank("a", 92), bank("b", 92), state],
        [mf.Holding(x, "state", "bonds", **held) for x in "ab"],
        markets=[mf.Market(issuer="state", debt="bonds", depth=1000)],
    )
    found = mf.spiral(economy, mf.Withdrawal("a", amount=50), [])
    assert found.prices.to_dict() == approx({"state.bonds": 0.9486589})
    assert worth(found) == approx([2.865889, 2.865889, 4000], abs=1e-6)
    after = pickle.loads(pickle.dumps(found.solution.economy))
    ((measure, size),) = held.items()
    assert getattr(after.holdings[1], measure) == approx(0.9486589 * size)
    assert worth(mf.solve(evolve(after))) == approx(worth(found))
    effect = mf.attribute(found.solution, mf.solve(economy))
    assert [effect.direct_loss, effect.bearers["loss"].sum()] == approx([2 * 5.134111] * 2)


@pytest.mark.parametrize(
    ("equilibrium", "run", "price", "net_worth"),
    [
        ("best", ["a"], 0.9512294, [-5.313529, 1.073765, 7.561471]),
        ("worst", ["a", "b"], 0.8891587, [-8.417064, -2.650476, 4.457936]),
    ],
)
def test_both_equilibria_of_a_system(equilibrium, run, price, net_worth):
    found = mf.spiral(SYSTEM, [], HALF_RUN, equilibrium=equilibrium)
    assert found.outcomes.query("run").index.tolist() == run
    assert found.outcomes.query("runnable").index.tolist() == ["b"]
    assert (found.prices["bonds"], worth(found)) == (approx(price), approx(net_worth, abs=1e-6))
    both = mf.equilibria(SYSTEM, feedback=HALF_RUN)
    assert worth(getattr(both, equilibrium)) == worth(found)
    assert worth(mf.solve(SYSTEM.apply(*found.shocks))) == worth(found)


@pytest.mark.parametrize("limit", [0.035, pd.Series(0.035, list("abc"))])
def test_deleveraging_past_a_threshold(limit):
    rule = mf.Deleveraging(kind="bank", limit=limit, target=0.04)
    found = mf.spiral(three_banks(58, 3000), [], rule)
    assert found.prices["bonds"] == approx(0.9743793)
    assert found.solution.sectors["total_assets"].tolist() == approx([58, 61.56892, 98.71896])


def test_a_market_that_sets_the_rate_reprices_debts_too():
    def gilts(amount):
        return {"assets": {"gilts": mf.Asset(amount, duration=20)}, "volatility": 0}

    economy = mf.Economy(
        [
            mf.Bank("fund", **gilts(300), debts={"repo": marked(200)}),
            mf.Pension("matched", **gilts(100), debts={"benefits": marked(100, 20)}),
        ],
        markets=[mf.Market(asset="gilts", depth=3000, duration=20)],
    )
    found = mf.spiral(economy, mf.RateChange(by=0.01), mf.Deleveraging("fund"))
    assert found.solution.economy.rate == approx(0.01227905)
    assert found.solution.sectors["total_assets"]["fund"] == approx(104.0249)
    assert worth(found) == approx([34.67497, 0], abs=1e-5)
    assert mf.spiral(economy, [], mf.Deleveraging("fund")).sales.empty


def test_what_is_sold_takes_its_risk_weighted_assets():
    economy = SYSTEM.apply(mf.RiskWeightedAssetsChange(kind="bank", to=50))
    found = mf.spiral(economy, [], HALF_RUN)
    left = 1 - found.sales["sold"]["a"].sum() / 94
    assert found.solution.sectors["risk_weighted_assets"].tolist() == approx([50 * left, 50, 50])


def test_the_order_of_two_rules_changes_nothing():
    rules = [HALF_RUN, mf.Deleveraging(kind="bank", limit=0.03, target=0.035)]
    one, other = (mf.spiral(SYSTEM, [], x) for x in (rules, rules[::-1]))
    assert worth(one) == approx(worth(other))
    assert one.prices["bonds"] < 0.95


def test_a_reverse_stress_test_follows_the_rules():
    fall, line = mf.AssetFall("b", asset="loans", amount=40), mf.Threshold("net_worth", below=-15)
    assert mf.reverse_stress(ALONE, line, direction=fall).size == approx(25 / 40)
    found = mf.reverse_stress(ALONE, line, direction=fall, feedback=RUN)
    assert (found.size, worth(found)) == (approx(10 / 40), approx([-27]))
    assert (
        mf.reverse_stress(ALONE, line, direction=fall, feedback=RUN, equilibrium="worst").size == 0
    )
    mix = mf.reverse_stress(ALONE, line, feedback=RUN)
    assert mix.size == approx(math.log(110 / 100) / 0.04)


def test_a_sweep_names_the_cells_that_do_not_settle():
    def panic(base, current):
        return [mf.AssetFall("b", amount=2 * (110 - current.sectors["own_assets"].item()))]

    swept = mf.sweep(ALONE, {"x": [mf.AssetFall("b", amount=x) for x in (0, 1)]}, feedback=panic)
    assert "1 of 2 combinations: '1'" in swept.attrs["notes"][0]


def test_a_sweep_shares_its_spirals_among_workers():
    axes = {"x": [mf.AssetFall("b", asset="loans", amount=x) for x in range(10)]}
    with ProcessPoolExecutor(1) as pool:
        shared = mf.sweep(SYSTEM, axes, feedback=HALF_RUN, executor=pool)
    pd.testing.assert_frame_equal(shared, mf.sweep(SYSTEM, axes, feedback=HALF_RUN))


def test_a_path_goes_on_after_a_failure():
    economy = mf.Economy(
        [bank("weak", 100, cash=10, loans=92), bank("sound", 80, cash=10, loans=92)]
    )
    year = [mf.AssetChange(kind="bank", by=1), mf.AssetFall(kind="bank", asset="loans", amount=4)]
    path = mf.project(economy, dict.fromkeys([1, 2, 3], year), feedback=RUN)
    by_sector = path.sectors["net_worth"].unstack()
    assert by_sector["sound"].tolist() == approx([19, 16, 13])
    assert by_sector["weak"].nunique() == 1
    assert path.tables()["outcomes"]["failed"].xs("weak", level="sector")[1]


def test_repaid_deposits_are_no_loss():
    economy = mf.Economy(
        [bank("b", 100, loans=110), mf.Household("savers")],
        [mf.Holding("savers", "b", "deposits", share=0.4)],
    ).with_sector("b", volatility=0)
    after = economy.apply(mf.Withdrawal("b", amount=30, discount=0.1)).with_sector("b", group="x")
    effect = mf.attribute(mf.solve(after), mf.solve(economy))
    borne = effect.bearers["loss"]
    assert [effect.direct_loss, borne["outside holders", "b", "equity"]] == approx([30 / 9] * 2)
    assert (borne.abs().sum(), effect.notes) == (approx(effect.direct_loss), ())
    assert effect.paths["loss"].abs().sum() == approx(0, abs=1e-9)


@pytest.mark.parametrize("left", [0.5, 0])
@pytest.mark.parametrize("held", [{"share": 0.4}, {"amount": 4}])
def test_a_write_down_reaches_holders(held, left):
    debts = {"deposits": marked(85), "notes": marked(10, rank=2)}
    economy = mf.Economy(
        [mf.Bank("a", assets=100, volatility=0, debts=debts), bank("holder", 92, loans=96)],
        [mf.Holding("holder", "a", "notes", **held)],
    )
    cut = mf.DebtChange("a", debt="notes", factor=left)
    assert worth(mf.solve(economy.apply(cut)))[1] == approx(4 + 4 * left)
    assert mf.sweep(economy, {"cut": [cut]})["net_worth"].iloc[1] == approx(4 + 4 * left)


def test_the_older_rules_name_the_new_ones():
    fall = mf.AssetFall("b", asset="loans", amount=3)
    flight = mf.spiral(insured(ALONE), fall, mf.DepositFlight("b", sensitivity=0.5, discount=0.1))
    assert codes(flight) == ["flight_ignores_guarantees"]
    for shock in (fall, mf.Withdrawal("b", amount=30, discount=1e-9)):
        sale = mf.spiral(ALONE, shock, mf.FireSale("loans", impact=0.1))
        assert "Deleveraging" in sale.solution.notes[-1]
    assert codes(mf.spiral(ALONE, fall, mf.Deleveraging("b"))) == ["nothing_to_sell"]


@pytest.mark.parametrize(
    ("markets", "fragments"),
    [
        ([{"asset": "lons", "depth": 1}], ["did you mean 'loans'"]),
        ([{"asset": "deposits", "depth": 1}], ["give `issuer` and `debt`"]),
        ([{"issuer": "b", "debt": "deposit", "depth": 1}], ["did you mean 'deposits'"]),
        ([{"issuer": "b", "depth": 1}], ["either an `asset`"]),
        ([{"asset": "loans", "depth": 0}], ["depth must be above 0"]),
        ([{"asset": "loans", "depth": 1, "duration": 0}], ["duration must be above 0"]),
        ([{"asset": "loans", "depth": 1}] * 2, ["'loans' appears twice"]),
    ],
)
def test_a_market_that_does_not_fit_is_refused(markets, fragments):
    with refused(*fragments):
        evolve(ALONE, markets=markets)


def test_a_merger_keeps_its_markets():
    merged = mf.merge_sectors(SYSTEM, ["a", "b"], into="ab")
    assert merged.sectors["ab"].assets["bonds"].value == 100
    unlike = SYSTEM.with_sector("a", assets={"bonds": mf.Asset(40, duration=3)})
    with refused("'bonds' has a market", "different terms"):
        mf.merge_sectors(unlike, ["a", "b"], into="ab")


@pytest.mark.parametrize("form", ["a.toml", "a.json", "a.xlsx", "a"])
def test_every_file_keeps_markets_and_rules(form, tmp_path):
    markets = [*SYSTEM.markets, mf.Market(issuer="c", debt="deposits", depth=800, duration=3)]
    economy = evolve(SYSTEM, markets=markets).with_sector(
        "c", debts={"deposits": marked(90, 4, safe_price=0.9)}
    )
    rules = [
        HALF_RUN,
        mf.Deleveraging(limit={"a": 0.01, "b": 0.02}, target=0.04),
        mf.Deleveraging("c"),
    ]
    rules += [mf.Deleveraging(kind="bank", limit={"a": 0.01}, target={"b": 0.05})]
    scenario = mf.Scenario([mf.Withdrawal("a", fraction=1, may_fail=True)], feedback=rules)
    study = mf.Study(
        economy, {"run": scenario}, paths={"p": mf.StressPath({1: []}, feedback=rules)}
    )
    mf.save(study, tmp_path / form)
    assert mf.load(tmp_path / form) == study
    assert mf.from_graph(mf.to_graph(economy)) == mf.from_graph(economy.graph) == economy


def test_a_users_own_table_of_markets_stays_theirs(tmp_path, caplog):
    book, folder = tmp_path / "a.xlsx", tmp_path / "a"
    own = pd.DataFrame({"asset": ["loans"], "price": [1], "depth": [9]})
    for place in (book, folder):
        mf.save(ALONE, place)
    own.to_csv(folder / "markets.csv", index=False)
    opened = openpyxl.load_workbook(book)
    for name in ("Markets", "Market data"):
        sheet = opened.create_sheet(name)
        for row in [list(own), *own.to_numpy().tolist()]:
            sheet.append(row)
    opened.save(book)
    assert mf.load(book).economy == mf.load(folder).economy == ALONE
    assert "Markets is passed over" in caplog.text
    mf.save(ALONE, folder)
    with refused("markets.csv is your own"):
        mf.save(SYSTEM, folder)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "markets.csv"), own)


def test_the_shipped_story(macrofin):
    spirals = mf.run(mf.load("fire-sale")).spirals
    assert spirals["run"].outcomes.query("failed").index.tolist() == ["Harbour Bank", "Valley Bank"]
    assert spirals["run"].prices["bonds"] == approx(math.exp(-115 / 600))
    assert not spirals["insured"].outcomes["run"].any()
    data = json.loads(macrofin("run", "fire-sale", "--json").stdout)["scenarios"]["run"]
    assert [row["failed"] for row in data["outcomes"]] == [True, True, False, False]
    assert macrofin("brief", "fire-sale", "--paths", 256, "-o", "a.html").exit_code == 0
    page = Path("a.html").read_text("utf-8")
    assert all(x in page for x in ("the cascade", "with and without a run", "Creditors run on"))


def test_the_command_line_takes_rules(macrofin):
    mf.save(ALONE, "a.toml")
    vary = "sweep", "a.toml", "--vary", "asset_fall sector=b asset=loans amount=5,20", "--json"
    done = macrofin(*vary, "--feedback", "bank_run sector=b pay_from=cash discount=0.3")
    assert [row["net_worth"] for row in json.loads(done.stdout)["sectors"]] == approx([5, -34])
    assert (
        "discount must be a number"
        in macrofin(*vary, "--feedback", "bank_run sector=b discount=x").output
    )


@pytest.mark.parametrize("count", [1, 30])
def test_every_page_and_picture_copes_with_failure(count, tmp_path):
    banks = [bank(f"${at}$", 100 - at, cash=10, loans=92) for at in range(count)]
    economy = mf.Economy(banks).apply(mf.RiskWeightedAssetsChange(kind="bank", to=50))
    fall = mf.AssetFall(kind="bank", amount=5)
    found = mf.spiral(economy, fall, RUN, equilibrium="worst")
    results = {
        "spiral": found,
        "study": mf.run(mf.Study(economy, {"run": mf.Scenario(fall, feedback=RUN)})),
        "path": mf.project(economy, {1: fall, 2: []}, feedback=RUN),
        "sweep": mf.sweep(economy, {"x": [fall.scaled(0), fall]}, feedback=RUN)[["leverage_ratio"]],
        "attribution": mf.attribute(found.solution, mf.solve(economy)),
    }
    for form in ("html", "xlsx", "json", "csv"):
        mf.write_report(results, tmp_path / f"a.{form}")
    assert "nan" not in " ".join(map(str, results.values())).lower().split()
    assert mf.check_identities(found.solution)
    for draw in (mf.plot.cascade, mf.plot.capital_in_run):
        assert draw(found).collections
    plt.close("all")
