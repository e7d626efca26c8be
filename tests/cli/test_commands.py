import json
import math
import re
import subprocess
import sys

import pytest

import macrofin as mf
from macrofin.io.studies.shipped import shipped_files
from tests.support import ring

FIRMS = "Firm;Equity;Equity volatility;Barrier\nNA;3;80%;10,0\nGone;#N/A;0,5;7\n"


def strict(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_run_prints_annex_5(macrofin):
    guarantees = re.findall(r"Guarantee from state: deposits +(\S+)", macrofin("run").stdout)
    assert guarantees == ["7.4", "13.3", "32.7", "7.4"]
    assert "17.52" in macrofin("run", "sovereign-bank-loop").stdout


def test_run_as_json(macrofin):
    scenarios = strict(macrofin("run", "pensions", "--scenario", "corporate-crash", "--json"))[
        "scenarios"
    ]
    assert list(scenarios) == ["base", "corporate-crash"]
    assert list(scenarios["base"]) == ["iterations", "residual", "sectors", "debts", "guarantees"]
    pensions = [each["sectors"][-1] for each in scenarios.values()]
    assert [
        (x["sector"], x["distance_to_distress"], x["default_probability"]) for x in pensions
    ] == [
        ("pensions", None, 0),
        ("pensions", None, 1),
    ]


def test_run_explains_one_scenario(macrofin):
    assert "state -> banks -> state" in macrofin("run", "sovereign-bank-loop", "--explain").stdout


@pytest.mark.parametrize("name", ["mine.toml", "mine.json", "mine.xlsx", "folder"])
def test_a_copy_runs_as_the_original(macrofin, name):
    assert macrofin("copy", "currency-crisis", name).exit_code == 0
    assert mf.load(name) == mf.load("currency-crisis")
    assert macrofin("run", name, "--scenario", "spiral").exit_code == 0
    assert "already exists" in macrofin("copy", "pensions", name).stderr


def test_list_names_every_shipped_file(macrofin):
    listing = macrofin("list").stdout
    assert all(name in listing for name in shipped_files())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere.toml"], "no such file"),
        (["run", "--scenario", "deposit_run"], "did you mean 'deposit-run'"),
        (["sweep", "--vary", "asset_fall sector=state amount=5"], "a list or a range"),
        (["sweep", "--vary", "asset_fall sector=state amount=a:b"], "must be a number"),
        (["sweep", "--vary", "rate_change to=0,0.01", "--of", "shortfall"], "has a hurdle"),
        (["exposures", "--of", "equiti"], "did you mean 'equity'"),
    ],
)
def test_bad_input_exits_2_in_one_line(macrofin, words, message):
    result = macrofin(*words)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_failed_solve_exits_1(macrofin, monkeypatch):
    monkeypatch.setattr("macrofin.engine.fixed_point.TOLERANCE", -1)
    monkeypatch.setattr("macrofin.engine.fixed_point._ROUNDS_TO_JUDGE", 10**9)
    result = macrofin("run")
    assert result.exit_code == 1
    assert "did not settle" in result.stderr


def test_calibrate(macrofin, tmp_path):
    (tmp_path / "firms.csv").write_text(FIRMS)
    good, gone = strict(macrofin("calibrate", "firms.csv", "--rate", 0.05, "--json"))["firms"]
    assert (good["firm"], good["assets"]) == ("NA", pytest.approx(12.3953871886))
    assert (gone["assets"], gone["problem"]) == (None, "equity is missing")
    assert "Solved 1 of 2 rows" in macrofin("calibrate", "firms.csv").stdout
    (tmp_path / "firms.csv").write_text("equity,equity_volatility,barrier,horizn\n3,0.8,10,5\n")
    assert "did you mean 'horizon'" in macrofin("calibrate", "firms.csv").stderr


def test_calibrate_builds_the_barrier_and_names_what_it_left(macrofin, tmp_path):
    header = "firm,equity,equity_volatility,short_term,long_term,long_term_weight,staff"
    (tmp_path / "firms.csv").write_text(f"{header}\na,3,0.8,4,8,0.75,20\n")
    result = macrofin("calibrate", "firms.csv", "--rate", 0.05, "--json")
    assert strict(result)["firms"][0]["assets"] == pytest.approx(12.3953871886)
    assert "not used: 'staff'" in result.stderr


def test_exposures(macrofin):
    rows = strict(macrofin("exposures", "--of", "promised", "--column", "banks", "--json"))[
        "exposures"
    ]
    assert [row["exposure"] for row in rows] == pytest.approx([-0.350], abs=5e-4)
    assert "banks -> state -> banks" in macrofin("exposures", "sovereign-bank-loop").stdout


def test_sweep(macrofin):
    vary = ["--vary", "asset_fall sector=firms amount=0:40:2", "--of", "guarantees.value", "--json"]
    rows = strict(macrofin("sweep", *vary))["guarantees"]
    assert [row["value"] for row in rows] == pytest.approx([7.3617, 13.2997], abs=5e-5)
    sample = strict(macrofin("sweep", *vary, "--sample", 50))["guarantees"]
    assert len(sample) == 50
    assert all(7.36 < row["value"] < 13.3 for row in sample)


def test_any_name_prints_on_any_terminal(tmp_path):
    mf.save(mf.Economy([mf.Bank("銀行", assets=1, volatility=0)]), tmp_path / "a.toml")
    command = [sys.executable, "-X", "utf8=0", "-m", "macrofin", "run", tmp_path / "a.toml"]
    done = subprocess.run(command, capture_output=True, env={"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, b"")


def test_guarantee(macrofin):
    words = [
        "guarantee",
        "--assets",
        "1100",
        "--volatility",
        "0.3",
        "--barrier",
        "1000",
        "--horizon",
        "3",
        "--correlation",
        "0.3",
        "--guarantor-assets",
        "1500",
        "--guarantor-volatility",
        "0.3",
        "--rate",
        "0.067",
        "--rate-drift",
        "0.0055",
        "--rate-volatility",
        "0.02",
        "--rate-correlation",
        "0.3",
        "--guarantor-rate-correlation",
        "0.3",
    ]
    assert "say which random rate" in macrofin(*words).stderr
    found = strict(macrofin(*words, "--rate-model", "gaussian", "--json"))
    assert found["value"] == pytest.approx(83.641801, abs=1e-6)
    assert "the key 'mean_reversion' is missing" in macrofin(*words, "--rate-model", "cir").stderr


def test_simulate_with_a_random_rate(macrofin):
    words = (
        "simulate three-sector --scenario base --paths 4096 --rate-model gaussian --rate-drift 0.1"
    )
    debts = strict(macrofin(*words.split(), "--json"))["scenarios"]["base"]["debts"]
    assert debts[0]["default_free"] == pytest.approx(90 * math.exp(-0.05))


def test_sustainability_takes_a_threshold(macrofin):
    verdicts = [
        strict(macrofin("sustainability", "--paths", 100, "--json", *more))["sustainable"]
        for more in ([], ["--threshold", 1e-6])
    ]
    assert verdicts == [True, False]


def test_simulates_summary_names_its_measure_and_bounds_what_it_never_saw(macrofin):
    summary = macrofin("simulate", "five-banks", "--paths", 128, "--drift", 0.9).stdout
    title, *rows = summary.split("\n\n")[0].splitlines()
    assert title == "Guarantees and defaults (probabilities are real-world, over 3 years)"
    assert rows[-1].split()[-2:] == ["<2.31%", "<2.31%"]  # 1 - 0.05^(1/128)


def test_simulate_takes_its_seed_and_watched_sectors(macrofin):
    words = "simulate three-sector --scenario base --paths 256 --seed 7 --watch banks --json"
    found = strict(macrofin(*words.split()))["scenarios"]["base"]
    run = mf.simulate(mf.load("three-sector").economy, paths=256, rng=7, watch=["banks"])
    assert [row["equity"] for row in found["sectors"]] == run.sectors["equity"].tolist()
    assert len(found["default_counts"]) == 2


def test_feedback_runs_at_the_chosen_equilibrium(macrofin):
    # In the worst equilibrium both banks have failed already, so the fall sets off no sale.
    economy = ring([23, 23], 0.8, default_cost=0.3)
    fall = mf.Scenario([mf.AssetFall("b0", amount=4)], feedback=[mf.FireSale("assets", impact=0.3)])
    mf.save(mf.Study(economy, {"fall": fall}), "a.toml")
    words = ["a.toml", "--scenario", "fall", "--equilibrium", "worst", "--json"]
    swept = strict(macrofin("sweep", *words, "--vary", "rate_change to=0,0.01"))["sectors"]
    simulated = strict(macrofin("simulate", *words, "--paths", 128))["scenarios"]["fall"]["sectors"]
    for rows in (swept[:2], simulated):
        assert [row["own_assets"] for row in rows] == pytest.approx([19, 23])


def test_a_sweep_of_a_policy_shows_its_sizes(macrofin):
    vary = ["sweep", "--vary", "recapitalisation sector=firms,banks amount=10:20:2", "--json"]
    for more in ([], ["--sample", 1]):
        rows = strict(macrofin(*vary, *more))["sectors"]
        sizes = [row["firms,banks recapitalisation"] for row in rows]
        assert [row["own_assets"] for row in rows[1::3]] == pytest.approx(sizes[1::3])
        assert min(sizes) >= 10


def test_an_explanation_says_where_behaviour_is_counted(macrofin):
    told = macrofin("run", "currency-crisis", "--scenario", "spiral", "--explain").stdout
    assert "count as direct" in " ".join(told.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rate-correlation", "0.5"], "give --rate-model"),
        (["--correlation", "0.5"], "needs --guarantor-assets"),
    ],
)
def test_a_correlation_needs_its_other_party(macrofin, words, message):
    terms = "--assets", 100, "--volatility", 0.2, "--barrier", 90
    assert message in macrofin("guarantee", *terms, *words).stderr


def test_pages_state_their_terms(macrofin, tmp_path):
    macrofin("guarantee", "--assets", 123.5, "--volatility", 0.2, "--barrier", 90, "-o", "g.html")
    assert re.search(r">assets<.*>123\.5<", (tmp_path / "g.html").read_text(), re.DOTALL)
    macrofin("simulate", "three-sector", "--drift", 0, "--paths", 128, "-o", "s.html")
    assert ">drift<" in (tmp_path / "s.html").read_text()


def test_a_label_named_like_a_result_is_kept(macrofin, tmp_path):
    (tmp_path / "f.csv").write_text("spread,equity,equity_volatility,barrier\nwide,3,0.8,10\n")
    (row,) = strict(macrofin("calibrate", "f.csv", "--rate", 0.05, "--json"))["firms"]
    assert (row["spread_label"], row["assets"]) == ("wide", pytest.approx(12.3953871886))
    assert "only a workbook has sheets" in macrofin("calibrate", "f.csv", "--sheet", "a").stderr


def test_a_sweeps_keys(macrofin):
    twice = "asset_fall sector=firms fraction=0:1:3 fraction=0.1,0.2"
    assert "the key 'fraction' appears twice" in macrofin("sweep", "--vary", twice).stderr
    both = "give_guarantee guarantor=state debtor=firms,banks cap=0,5"
    rows = strict(macrofin("sweep", "--vary", both, "--of", "promised", "--json"))["guarantees"]
    assert {row["debtor"] for row in rows} == {"firms", "banks"}
    hint = macrofin("sweep", "--vary", both, "--of", "barrier").stderr
    assert "did you mean 'discounted_barrier'" in hint


def test_a_file_of_sovereigns(macrofin, tmp_path):
    def printed(more):
        text = "horizon = 8\n[sovereigns.A]\nassets = 100\nvolatility = 0.3\nbarrier = 80\n"
        (tmp_path / "v.toml").write_text(text + more)
        return macrofin("sovereigns", "v.toml").output

    assert "1,234.0 bp" in printed("published = { spread = 0.1234 }")
    assert "say which regime" in printed("money_supply = 400")
    assert "The debt of A is worth nothing." in printed('money_supply = 400\nregime = "rogue"')


def test_a_leverage_hurdle(macrofin):
    base = strict(macrofin("run", "--leverage-hurdle", 0.1, "--json"))["scenarios"]["base"]
    assets = 87.2126  # the banks' loans, in the 2003 paper
    needed = 81.3 / 0.9 - assets  # new capital adds to the assets too
    assert base["sectors"][1]["shortfall"] == pytest.approx(needed, abs=1e-4)


def test_the_losses_of_a_system(macrofin):
    words = ["simulate", "--scenario", "base", "--paths", 1024]
    told = [" ".join(macrofin(*words, *x).stdout.split()) for x in ([], ["--system", "bank"])]
    assert ["loss on bank debts" in text for text in told] == [False, True]
