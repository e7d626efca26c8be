import json
import re
from pathlib import Path

import attrs
import pandas as pd
import pytest

import macrofin as mf
from macrofin.display.blocks import Grid, Paragraph
from macrofin.display.result import Result
from macrofin.report.contents import briefing_of
from macrofin.report.tables import table_briefing
from tests.support import refused

ECONOMY = mf.load("three-sector").economy
SOLUTION = mf.solve(ECONOMY)
FALLS = {"state asset_fall": [mf.AssetFall("state", amount=x) for x in (0.0, 10.0)]}
EQUITY = pd.Series([3.0, 5.0], pd.Index(["a", "b"], name="firm"))
TABLES = {
    "Assets implied by equity": mf.calibrate(
        equity=EQUITY, equity_volatility=0.8, barrier=10, rate=0.05
    ),
    "Exposures": mf.exposures(SOLUTION, of="spread", rows=["banks"]),
    "A sweep": mf.sweep(ECONOMY, FALLS, table="debts"),
}


@pytest.fixture(autouse=True)
def _captions_alone(monkeypatch):
    """Drawing is slow, and is tested with the commands."""
    monkeypatch.setattr("macrofin.report.page._svg", lambda picture, number: "")


def page(result, **options):
    mf.write_report(result, "python.html", **options)
    return Path("python.html").read_text("utf-8")


def page_of_command(macrofin, *words):
    assert macrofin(*words, "-o", "command.html").exit_code == 0
    return Path("command.html").read_text("utf-8")


def test_a_table_gets_the_page_of_its_command(macrofin):
    firms, matrix, swept = TABLES.values()
    Path("f.csv").write_text("firm,equity,equity_volatility,barrier\na,3,0.8,10\nb,5,0.8,10\n")
    assert page(firms) == page_of_command(macrofin, "calibrate", "f.csv", "--rate", 0.05)
    assert "Terms: rate 0.05; horizon 1" in page(firms)
    assert re.search(r"risk-neutral default probability of \S+ over 1 year", page(firms))
    assert page(matrix, made_from=SOLUTION) == page_of_command(
        macrofin, "exposures", "--of", "spread", "--row", "banks"
    )
    vary = "sweep", "--vary", "asset_fall sector=state amount=0,10"
    assert page(mf.sweep(ECONOMY, FALLS), made_from=ECONOMY) == page_of_command(macrofin, *vary)
    assert page(swept[["put"]], made_from=ECONOMY) == page_of_command(
        macrofin, *vary, "--of", "put"
    )


def test_an_attribution_gets_the_page_that_explains_its_scenario(macrofin):
    shocked = mf.run(mf.load("three-sector")).solutions["deposit-run"]
    command = page_of_command(macrofin, "run", "--scenario", "deposit-run", "--explain")
    assert page(mf.attribute(shocked, SOLUTION)) == command.replace(
        "deposit-run", "Who bears the loss"
    )


def test_sovereigns_get_the_findings_and_the_figures_of_their_command(macrofin):
    Path("s.toml").write_text("[sovereigns.A]\nassets = 100\nvolatility = 0.3\nbarrier = 80\n")
    command = page_of_command(macrofin, "sovereigns", "s.toml")
    python = page(mf.value_sovereign(assets={"A": 100}, volatility=0.3, barrier=80))
    for told in ("<h1>.*", "<p>.*", r">([-\d.,]+(?:%| bp)?)</td>"):
        assert set(re.findall(told, python)) == set(re.findall(told, command)) != set()


@pytest.mark.parametrize("title", TABLES)
def test_a_table_keeps_its_type_and_its_name_in_files(tmp_path, title):
    table = TABLES[title]
    assert (type(table), table_briefing(table).title) == (pd.DataFrame, title)
    mf.write_report(table, tmp_path / "t.json")
    assert json.loads((tmp_path / "t.json").read_text()) == {
        "results": table.reset_index().to_dict("records")
    }


EDITS = {
    "turned": lambda x: x.T,
    "unlabelled": lambda x: x.reset_index().drop(columns="problem", errors="ignore"),
    "summed up": lambda x: x.describe(),
    "text": lambda x: x.astype(str).replace("", "-"),
    "doubled": lambda x: pd.concat([x, x], axis=1),
    "two headers": lambda x: pd.concat({"a": x}, axis=1),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("title", TABLES)
def test_a_table_that_lost_its_shape_is_shown_as_it_is(title, edit):
    assert table_briefing(EDITS[edit](TABLES[title])).title == "Results"


def test_a_runs_table_is_no_sweep():
    assert table_briefing(mf.run(mf.load("three-sector")).tables()["debts"]).title == "Results"


def test_made_from_is_refused_where_it_has_no_effect(tmp_path):
    for result, name in [
        (SOLUTION, "a.html"),
        (SOLUTION.sectors, "a.html"),
        (TABLES["Exposures"], "a.xlsx"),
    ]:
        with refused("made_from is"):
            mf.write_report(result, tmp_path / name, made_from=SOLUTION)
    with refused("made_from", "Solution"):
        mf.write_report(TABLES["Exposures"], tmp_path / "a.html", made_from=ECONOMY)


@pytest.mark.parametrize("table", [*TABLES.values(), SOLUTION.sectors])
def test_a_tables_notes_are_findings(table):
    table = table.copy()
    table.attrs["notes"] = ("Mind this.",)
    assert table_briefing(table).findings[-1] == Paragraph("Mind this.")


def test_a_results_notes_are_findings_and_are_told_once():
    figures = Grid("", ["x"], [["1"]], "r")

    @attrs.frozen
    class Noted(Result):
        notes: tuple = ("First.", "Last.")

        def tables(self):
            return {}

        def _blocks(self):
            return [Paragraph("Verdict."), Paragraph("First."), figures, Paragraph("Last.")]

    briefing = briefing_of(Noted())
    assert [each.text for each in briefing.findings] == ["Verdict.", "First.", "Last."]
    assert briefing.details == [figures]
