import json
import re
from functools import partial

import openpyxl
import pandas as pd
import pytest
from attrs import evolve

import macrofin as mf
from macrofin.report.joint import JointBriefing
from macrofin.simulation.result import Simulations
from macrofin.stress.study import Assumption
from tests.support import refused, ring

read_excel = partial(pd.read_excel, engine="openpyxl")

BANK = mf.Bank("b", assets=100, volatility=0.05, debts={"d": 90})
ECONOMY = mf.Economy([BANK], unit="EUR m", horizon=5, name="My study")
STUDY = mf.Study(
    ECONOMY,
    {"mild": [mf.AssetFall("b", fraction=0.02)], "hard": [mf.AssetFall("b", fraction=0.08)]},
    assumptions=[Assumption("cost", 0.1, 0.1), Assumption("given", 0.3, 0.2)],
)
RUN, RANKING = mf.run(STUDY), mf.rank_sectors(ECONOMY)


@pytest.fixture(autouse=True)
def _captions_alone(monkeypatch):
    monkeypatch.setattr("macrofin.report.page._svg", lambda picture, number: "")


def summary(results):
    return " ".join(str(JointBriefing(results)).split())


def test_a_workbook_opens_on_its_context_and_keeps_its_tables(tmp_path):
    mf.write_report(RUN, tmp_path / "r.xlsx")
    sheets = read_excel(tmp_path / "r.xlsx", sheet_name=None)
    assert openpyxl.load_workbook(tmp_path / "r.xlsx").active.title == "read me"
    assert list(sheets)[:3] == ["sectors", "debts", "guarantees"]  # programs count on their places
    cover = sheets["read me"].to_csv()
    for told in ("My study", "EUR m", "5 years", "risk-neutral", "fraction 0.08", "likeliest"):
        assert told in cover
    for name, table in RUN.tables().items():
        assert list(sheets[name]) == list(table.reset_index())
    changes = sheets["changes in sectors"].set_index("case").filter(like="net_worth")
    assert changes.loc["hard"].tolist() == pytest.approx([10, 2, -8])
    assert sheets["side by side"]["net_worth_lost"][1:].tolist() == pytest.approx([2, 8])


def test_a_lone_table_is_still_read_without_its_name(macrofin):
    macrofin("rank", "-o", "r.xlsx")
    assert "harm_caused" in read_excel("r.xlsx")
    assert "harm_caused" in mf.read_table("r.xlsx")


def test_several_results_in_every_form(tmp_path):
    for suffix in ("html", "xlsx", "csv", "json"):
        mf.write_report({"stress": RUN, "<i>ranking": RANKING}, tmp_path / f"r.{suffix}")
    headings = re.findall("<h2>(.*)</h2>", (tmp_path / "r.html").read_text("utf-8"))
    assert headings == ["Summary", "stress", "&lt;i&gt;ranking", "Assumptions", "Diagnostics"]
    assert read_excel(tmp_path / "r.xlsx", "2 results")["direct_loss"].tolist() == [10]
    assert "stress: sectors" in set(pd.read_csv(tmp_path / "r.csv")["table"])
    assert list(json.loads((tmp_path / "r.json").read_text())["stress"]) == ["scenarios"]


def test_the_summary_leads_with_the_worst_and_ends_with_what_was_not_estimated():
    path = mf.project(ECONOMY, {2026: mf.AssetFall("b", amount=9), 2027: mf.AssetChange("b", by=4)})
    told = summary({"stress": RUN, "slump": path})
    assert "Of the 3 cases, banks lose most in “slump, 2026”." in told
    assert "No capital hurdle is set" in told
    assert "rest on 1 assumption (cost) left at the default, and not estimated" in told
    assert "feedback" not in told


def test_a_lone_path_is_introduced_once():
    path = mf.StressPath({2026: [mf.AssetFall("b", amount=9)]}, description="Output falls.")
    told = summary({"slump": mf.project(mf.Study(ECONOMY, paths={"slump": path}), "slump")})
    assert "One path was run, and is shown in 2026, its worst period. Output falls." in told
    assert told.count("Output falls.") == 1
    assert "price for risk" not in told  # nothing here was fitted to a market


def test_a_paths_workbook_has_its_shocks_and_tells_its_rules_apart(tmp_path):
    economy = mf.Economy([evolve(BANK, assets={"bonds": 100})])
    years = {2026: mf.AssetFall("b", amount=2), 2027: mf.AssetFall("b", amount=3)}
    path = mf.project(economy, years, feedback=mf.FireSale("bonds", impact=0.02))
    sold = 95 - path.solutions[2027].sectors["total_assets"].item()
    assert sold > 0.1
    mf.write_report(path, tmp_path / "r.xlsx")
    sheets = read_excel(tmp_path / "r.xlsx", sheet_name=None)
    row = sheets["side by side"].iloc[1][["net_worth_lost", "second_round", "later_rounds"]]
    assert row.tolist() == pytest.approx([5 + sold, 0, sold])
    cover = " ".join(sheets["read me"].iloc[:, 1].dropna())
    assert re.search("In 2026: asset fall .*amount 2.*fire sale .*In 2027: .*amount 3", cover)
    assert "Later rounds include the feedback rules" in summary({"slump": path})


def test_a_path_that_needs_its_rules_says_that_they_count_as_direct():
    def rise(solution, base):
        return [mf.AssetRise("b", amount=50)] * int(solution.sectors["own_assets"].item() < 120)

    years = {2026: [], 2027: mf.AssetFall("b", amount=140)}
    told = summary({"slump": mf.project(ECONOMY, years, feedback=rise)})
    assert "cannot run without its feedback rules" in told


def test_a_setting_that_was_edited_is_not_called_a_default():
    study = evolve(STUDY, assumptions=[Assumption("correlation", 0, 0)])
    edited = evolve(study, economy=evolve(ECONOMY, correlation=0.5))
    told = [summary({"stress": mf.run(x)}) for x in (study, edited)]
    assert ["(correlation) left at the default" in x for x in told] == [True, False]


@pytest.mark.parametrize(
    ("correlation", "volatility", "is_said"), [(0, 0.05, True), (0.5, 0.05, False), (0, 0, False)]
)
def test_a_value_at_risk_says_if_risks_are_independent(correlation, volatility, is_said):
    other = evolve(BANK, name="c", volatility=volatility)
    run = mf.simulate(mf.Economy([BANK, other], correlation=correlation), system="bank", paths=128)
    for result in (run, Simulations({"base": run}, {})):
        assert ("to be independent" in summary({"losses": result})) == is_said


def test_a_sector_is_not_called_the_most_harmful_for_what_its_owner_loses():
    sectors = [
        mf.Household("savers"),
        mf.Household("borrowers", assets=1000, volatility=0),
        mf.Corporate("firms", assets=100, volatility=0, debts={"loans": 100}),
        mf.Bank("bank", debts={"deposits": 96}),
        mf.Public("IT", assets=500, volatility=0),
    ]
    holdings = [
        mf.Holding("savers", "borrowers", "equity", share=1),
        mf.Holding("bank", "firms", "loans", share=1),
    ]
    table = mf.rank_sectors(mf.Economy(sectors, holdings, [mf.Guarantee("IT", "bank", "deposits")]))
    assert table.index[0] == "borrowers"
    told = summary({"ranking": table})
    assert "The cut of 10.00 to firms passes most on to banks, its own loss aside: 10.00 of" in told
    assert "to firms adds most to the cost of the state's guarantees: 6.000." in told
    assert "borrowers" not in told


def test_a_shortfall_in_another_case_is_not_hidden():
    economy = mf.Economy([BANK, evolve(BANK, name="c")]).apply(mf.Hurdle(leverage_ratio=0.0))
    falls = {"wide": [mf.AssetFall(kind="bank", amount=8)], "deep": [mf.AssetFall("c", amount=13)]}
    told = summary({"stress": mf.run(mf.Study(economy, falls))})
    assert "banks lose most in “wide”" in told
    assert "Another case is worse: in “deep”, the capital shortfall is 3.000." in told


def test_notes_on_misleading_shocks_are_on_the_first_page():
    told = summary({"stress": mf.run(mf.Study(ECONOMY, {"up": [mf.RateChange(by=0.02)]}))})
    assert "In up: Nothing has a duration" in told.split("Read with care")[1]


def test_a_repayment_is_not_told_as_a_loss_to_depositors():
    economy = mf.load("bank-run").economy
    by_hand = [mf.AssetFall("bank", amount=10), mf.DebtChange("bank", debt="deposits", by=-10)]
    told = [
        summary({"a": mf.attribute(mf.solve(economy.apply(*shocks)), mf.solve(economy))})
        for shocks in (by_hand, [mf.Withdrawal("bank", fraction=0.1)], [mf.RateChange(by=0.02)])
    ]
    assert ["repaid counts as a loss" in x for x in told] == [True, False, False]
    assert ["largest losses end with" in x for x in told[::2]] == [False, True]


def test_different_units_never_share_a_table():
    other = mf.run(evolve(STUDY, economy=evolve(ECONOMY, unit="yen")))
    told = summary({"here": RUN, "there": other})
    assert re.findall(r"present values in (\w+)", told) == ["EUR", "yen"]
    assert told.count("The cases side by side") == 2


@pytest.mark.parametrize(
    ("results", "reason"),
    [({}, "at least one"), ({"a": 3}, "'a': result must be"), ({1: RUN, "1": RUN}, "twice")],
)
def test_a_bad_mapping_is_refused(tmp_path, results, reason):
    with refused(reason):
        mf.write_report(results, tmp_path / "r.html")


def test_a_ranking_gets_the_page_of_its_command(macrofin, three_sectors, tmp_path):
    macrofin("rank", "--fraction", 0.25, "-o", "command.html")
    table = mf.rank_sectors(three_sectors, fraction=0.25)
    mf.write_report(table, "python.html", made_from=three_sectors)
    page = (tmp_path / "python.html").read_text("utf-8")
    assert page == (tmp_path / "command.html").read_text("utf-8")
    assert "assets are cut by 25%" in page


def test_the_command_gives_the_usual_set(macrofin, tmp_path, first_page):
    options = "--paths", 128, "--capital-hurdle", 0.08, "--stressed-losses", "-o", "b.html"
    assert "Simulating losses" in macrofin("brief", "stress-test", *options).stderr
    page = (tmp_path / "b.html").read_text("utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[:6] == [
        "Summary",
        "The study",
        "The adverse path",
        "Who bears the loss in “The adverse path, 2028”",
        "Where harm comes from",
        "Losses",
    ]
    first = first_page("b.html")
    assert re.search("With no shock applied.* 99% value at risk .* In “The adverse", first)
    assert "hurdle of 8% of risk-weighted assets" in first
    assert "needs a macro table" in first


def test_long_tables_sort_filter_and_print_in_a_real_browser(opened, tmp_path):
    economy = ring([60 + 20 * at for at in range(70)], 0.5, volatility=0.1)
    falls = {f"fall of {x}": [mf.AssetFall(kind="bank", amount=x)] for x in (5, 20)}
    mf.write_report({"Stress": mf.run(mf.Study(economy, falls))}, tmp_path / "a.html")
    opened(tmp_path / "a.html", 360)
    page = opened(tmp_path / "a.html", 1280)
    page.locator("nav").get_by_text("Diagnostics").click()
    assert page.locator(":target h2").inner_text() == "Diagnostics"

    table = page.locator(".long").first
    names = table.locator("tbody tr:visible td:first-child")
    assert names.count() == 70
    for first in ("b0", "b69"):  # as text, 1,490 would come before 990
        table.get_by_role("button", name="Total assets").click()
        assert names.first.inner_text() == first
    page.emulate_media(media="print")
    assert names.count() == 60
    assert "The first 60 are printed" in page.locator(".bar").first.inner_text()
    page.emulate_media(media="screen")
    page.get_by_label("Filter rows").first.fill("B6 bank")
    assert names.all_inner_texts() == [*(f"b{at}" for at in range(69, 59, -1)), "b6"]


def test_the_flow_of_one_loss_is_drawn_once(tmp_path):
    bearers = mf.attribute(RUN.solutions["hard"], RUN.solutions["base"])
    mf.write_report({"stress": RUN, "bearers": bearers}, tmp_path / "r.html")
    captions = re.findall(r"(?i)(\w*:? ?how the loss flows)<", (tmp_path / "r.html").read_text())
    assert captions == ["mild: how the loss flows", "How the loss flows"]
