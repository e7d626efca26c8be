import math

import pandas as pd
import pytest
from attrs import evolve

import macrofin as mf
from tests.support import REAL_DATA, needs_real_data, refused

BANK = mf.Bank(
    "bank",
    assets={"loans": 80, "bonds": mf.Asset(20, duration=5)},
    debts={"deposits": mf.Debt(short_term=70, long_term=20, duration=0)},
    volatility=0.05,
    risk_weighted_assets=50,
    capital_hurdle=0.1,
)
FIRMS = mf.Corporate("firms", assets=100, volatility=0.3, debts={"bonds": 70})
ECONOMY = mf.Economy([BANK, FIRMS], rate=0.03)
YEARS = {
    "Q9": [mf.AssetFall("bank", amount=4), mf.AssetChange("bank", by=1)],
    "Q10": mf.AssetFall("bank", amount=3),
    "Q11": mf.Scenario(
        [mf.AssetFall("bank", amount=1), mf.RiskWeightedAssetsChange("bank", by=10)]
    ),
    "Q12": mf.AssetChange("bank", by=6),
}


def of_bank(table):
    return table.xs("bank", level="sector")


def test_each_period_falls_on_what_the_last_one_left():
    path = mf.project(ECONOMY, YEARS, baseline={period: [] for period in YEARS})
    assert of_bank(path.sectors["net_worth"]).to_dict() == pytest.approx(
        {"Q9": 7, "Q10": 4, "Q11": 3, "Q12": 9}
    )
    assert of_bank(path.gaps["sectors"]["net_worth"]).tolist() == pytest.approx([-3, -6, -7, -1])
    assert path.debts.index.names == ["period", "sector", "debt"]
    worst = path.worst[["worst_period", "shortfall", "first_breach"]]
    assert worst.to_numpy().tolist() == [["Q11", pytest.approx(3), "Q10"], ["Q9", 0, None]]
    told = " ".join(str(path).split())
    assert "20.0% to 15.0% in Q12, and is lowest in Q11, at 5.00%. 1 of 1 goes below the" in told


def test_a_rules_baseline_is_the_last_periods_solution():
    seen = []

    def watching(base, current):
        seen.append(base.sectors["net_worth"]["bank"])
        return []

    mf.project(ECONOMY, YEARS, feedback=watching)
    assert seen == pytest.approx([10, 7, 4, 3])


def test_feedback_that_runs_away_ends_the_path():
    def restless(base, current):
        """Answers each loss with one twice as large."""
        lost = base.sectors["own_assets"]["bank"] - current.sectors["own_assets"]["bank"]
        return [mf.AssetFall("bank", amount=lost * 2)]

    path = mf.project(ECONOMY, {1: [], 2: mf.AssetFall("bank", amount=1), 3: []}, feedback=restless)
    assert list(path.solutions) == [1, 2]
    assert path.notes[0].startswith("The path ends in 2. The feedback runs away")


def test_a_failure_does_not_end_the_path():
    flight = mf.DepositFlight("bank", sensitivity=30, discount=0.3)
    path = mf.project(ECONOMY, {1: [], 2: mf.AssetFall("bank", amount=18), 3: []}, feedback=flight)
    assets = path.sectors["total_assets"].xs("bank", level="sector")
    assert assets[[2, 3]].tolist() == [0, 0]


TABLE = pd.DataFrame(
    {
        "Date": ["2024 Q4", "2025 Q1", "2025 Q2"],
        "prices": [200, 180, 162],
        "growth": [9, -8, 4],
        "safe": [4, 5, 3],
        "risky": [6, 8, 7.5],
    }
)
DRIVERS = [
    mf.Driver("risky", read_as="yield", minus="safe", sector="firms"),
    mf.Driver("prices", read_as="index", kind="bank", asset="loans", elasticity=0.5),
    mf.Driver("growth", read_as="growth", sector="bank", asset="loans"),
    mf.Driver("safe", read_as="yield"),
]


@pytest.mark.parametrize(
    "given",
    [
        {"macro_table": TABLE, "history": "2024Q4"},
        {"macro_table": TABLE[:0:-1], "history": TABLE[:1]},
    ],
)
def test_a_tables_columns_drive_assets_the_rate_and_a_spread(given):
    path = mf.project(ECONOMY, mf.StressPath(drivers=DRIVERS), **given)
    last = path.solutions["2025 Q2"].economy
    values = [asset.value for asset in last.sectors["bank"].assets.values()]
    assert values == pytest.approx([80 * 0.9 * (0.92 * 1.04) ** 0.25, 20 * math.exp(0.05)])
    assert last.rate == pytest.approx(0.02)
    spreads = path.debts["spread"].xs("firms", level="sector") - path.base.debts["spread"].iloc[1]
    assert spreads.tolist() == pytest.approx([0.01, 0.025])


def test_a_yearly_table():
    table = pd.DataFrame({"growth": [10, 10]}, [2026, 2027])
    path = mf.project(
        ECONOMY, mf.StressPath({2027: YEARS["Q12"]}, drivers=DRIVERS[2]), macro_table=table
    )
    assert of_bank(path.sectors["own_assets"]).to_dict() == pytest.approx({2026: 108, 2027: 122.8})


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ({}, {}, "the number of periods"),
        ({1: mf.AssetFall("bank", amount=500)}, {}, "period 1: asset_fall: amount 500"),
        ({1: mf.HorizonChange(to=2)}, {}, "the horizon stays constant"),
        (YEARS, {"baseline": {1: []}}, "baseline: its periods are '1'"),
        (YEARS, {"macro_table": TABLE}, "a table needs a path with drivers"),
        ("adverse", {}, "unknown path"),
        (DRIVERS, {}, "needs the table"),
        (DRIVERS, {"macro_table": TABLE}, "give a history"),
        (
            DRIVERS,
            {"macro_table": TABLE.drop(columns="safe"), "history": "2024 Q4"},
            "unknown column",
        ),
        (
            DRIVERS,
            {"macro_table": TABLE.replace(180, None), "history": "2024 Q4"},
            "no number for 2025-03",
        ),
        (
            DRIVERS,
            {"macro_table": TABLE[1:], "history": TABLE[:1].assign(Date="2024 Q2")},
            "is missing",
        ),
    ],
)
def test_bad_paths(path, options, message):
    with refused(message):
        mf.project(ECONOMY, mf.StressPath(drivers=path) if path is DRIVERS else path, **options)


@pytest.mark.parametrize("name", ["study.toml", "study.json", "study.xlsx", "study"])
def test_a_study_holds_paths(name, tmp_path):
    study = mf.load("stress-test")
    flight = mf.DepositFlight(group="south", sensitivity=1, discount=0.1)
    study = evolve(study, paths={**study.paths, "run": mf.StressPath({"Q1": []}, feedback=flight)})
    mf.save(study, tmp_path / name)
    assert mf.load(tmp_path / name) == study


def test_the_command(macrofin, tmp_path):
    assert "2 of 4 go below the hurdle" in " ".join(macrofin("project").stdout.split())
    assert "None goes below" in " ".join(
        macrofin("project", "--capital-hurdle", 0.05).stdout.split()
    )
    assert macrofin("project", "-o", "path.html").exit_code == 0
    assert "(hurdle)" in (tmp_path / "path.html").read_text("utf-8")
    assert '"totals_by_group"' in macrofin("run", "stress-test", "--json").stdout


@needs_real_data
def test_the_federal_reserves_files_run_as_published(macrofin):
    history, baseline, adverse = sorted((REAL_DATA / "fed-scenario-2025").iterdir())
    files = "--macro-table", adverse, "--history", history, "--baseline", baseline
    assert macrofin("project", *files, "-o", "fed.xlsx").exit_code == 0
    tables = {
        name: mf.read_table(path)
        for name, path in {"macro_table": adverse, "history": history}.items()
    }
    last = mf.project(mf.load("stress-test"), "federal-reserve", **tables).solutions["2028 Q1"]
    prices = [table["House Price Index (Level)"].iloc[-1] for table in tables.values()]
    mortgages = last.economy.sectors["alder"].assets["mortgages"].value
    assert mortgages == pytest.approx(150 * (prices[0] / prices[1]) ** 0.1)


RATE_PATH = mf.StressPath(drivers=[mf.Driver("y", read_as="yield")])


def rates_along(table, path=RATE_PATH, history=2026):
    found = mf.project(ECONOMY, path, macro_table=table, history=history)
    return {period: each.economy.rate for period, each in found.solutions.items()}


def test_rates_that_may_be_fractions_are_refused_until_the_driver_says(tmp_path):
    (file := tmp_path / "signs.csv").write_text("year,y\n2026,2%\n2027,4%\n2028,5%\n")
    table = mf.read_table(file)
    with refused("the driver 'y'", "could be 0.05% or 5%", "percent to false"):
        rates_along(table)
    with refused("history", "could be 0.02% or 2%"):
        rates_along(table[1:].assign(y=[4, 5]), history=table[:1])
    for percent, rates in {False: [0.05, 0.06], True: [0.0302, 0.0303]}.items():
        path = mf.StressPath(drivers=mf.Driver("y", read_as="yield", percent=percent))
        assert list(rates_along(table, path).values()) == pytest.approx(rates)


@pytest.mark.parametrize("name", ["study.toml", "study.xlsx"])
@pytest.mark.parametrize("percent", [None, True, False])
def test_a_saved_driver_keeps_what_it_says_of_percent(percent, name, tmp_path):
    path = mf.StressPath(drivers=mf.Driver("y", read_as="yield", percent=percent))
    mf.save(mf.Study(ECONOMY, paths={"rise": path}), tmp_path / name)
    assert mf.load(tmp_path / name).paths["rise"].drivers[0].percent is percent


@pytest.mark.parametrize(
    ("parts", "periods"),
    [
        ({"quarter": [4, 1, 2]}, ["2027 Q1", "2027 Q2"]),
        ({"Quarter": [4.0, 1.0, 2.0]}, ["2027 Q1", "2027 Q2"]),
        ({"quarter": ["Q4", "Q1", "Q2"]}, ["2027 Q1", "2027 Q2"]),
        ({"date": ["2026 Q4", "2027 Q1", "2027 Q2"]}, ["2027 Q1", "2027 Q2"]),
        ({"period": ["Q04", "Q01", "Q02"]}, ["2027 Q1", "2027 Q2"]),
        ({"quarter": [4, 1, 1], "month": [12, 1, 2]}, ["2027-01", "2027-02"]),
        ({"month": ["Dec", "Jan", "February"]}, ["2027-01", "2027-02"]),
    ],
)
def test_a_year_may_stand_apart_from_its_quarter_or_month(parts, periods):
    table = pd.DataFrame({"year": [2026.0, 2027, 2027], **parts, "y": [2, 4, 5]})
    assert rates_along(table) == pytest.approx(dict(zip(periods, [0.05, 0.06], strict=True)))


@pytest.mark.parametrize("periods", [[0, 1], ["actual", "forecast"]])
def test_a_count_or_a_remark_beside_the_years(periods):
    table = pd.DataFrame({"period": periods, "year": [2026, 2027], "y": [2, 4]})
    assert rates_along(table) == pytest.approx({2027: 0.05})


def test_two_rows_that_skip_a_year():
    with refused("a period is missing between 2026-12 and 2028-12"):
        rates_along(pd.DataFrame({"year": [2026, 2028], "y": [2, 4]}))


def test_a_note_says_what_a_falling_rate_adds_to_capital():
    loss = mf.AssetFall("bank", asset="loans", amount=1)
    found = mf.project(ECONOMY, {1: [mf.RateChange(by=-0.02), loss], 2: mf.RateChange(by=0.05)})
    gain = 20 * math.expm1(5 * 0.02)
    (note,) = found.notes
    assert "goes from 3.00% to 1.00% in 1" in note
    assert f"capital ratio would be {9 / 50:.1%}, and not {(9 + gain) / 50:.1%}" in note
    assert mf.project(ECONOMY, {1: mf.RateChange(by=0.02)}).notes == ()


@pytest.mark.parametrize("headers", [["Y", "Y (%)"], ["y", "y"]])
def test_two_columns_that_a_driver_could_mean_are_refused_if_they_differ(headers):
    alike = pd.DataFrame([[2, 2], [4, 4]], [2026, 2027], headers)
    assert rates_along(alike) == pytest.approx({2027: 0.05})
    with refused(f"the columns {headers[0]!r}", "could each be 'y'; rename"):
        rates_along(pd.DataFrame([[2, 1], [4, 9]], [2026, 2027], headers))


def test_a_column_with_just_the_name_is_the_one_meant():
    table = pd.DataFrame({"year": [2026, 2027], "Year (%)": [3, 4], "y": [2, 4], "Y (%)": [1, 9]})
    assert rates_along(table) == pytest.approx({2027: 0.05})
