"""`macrofin country`."""

import json
from pathlib import Path

import pandas as pd
import pytest

import macrofin as mf
from tests.invented_accounts import bulk, series
from tests.support import REAL_DATA, needs_real_data


def test_from_a_download_to_a_saved_study_with_assumptions_by_flag_and_by_file(macrofin):
    Path("a.tsv").write_text(bulk(series()))
    Path("mine.csv").write_text("Assumption,Value\nhorizon,\nbank leverage ratio,8%\ndwellings,1\n")
    options = "--assumptions mine.csv --assume dwellings=2500 --government-spread 2%"
    options += " --no-sensitivity --json -o x.xlsx"
    result = macrofin("country", "a.tsv", "--country", "XA", "--year", "2020", *options.split())
    assert {"notes", "scenarios", "reconciliation"} <= json.loads(result.stdout).keys()
    study = mf.load("x.xlsx")
    used = {x.assumption: x.value for x in study.assumptions}
    assert (used["bank_leverage_ratio"], used["government_spread"], used["horizon"]) == (
        0.08,
        0.02,
        1,
    )
    assert study.economy.sectors["mortgage borrowers"].assets["dwellings"].value == 2500
    assert (study.economy.name, len(study.scenarios)) == ("XA 2020", 5)
    assert "normal year" in study.description


def test_it_lists_what_a_file_has(macrofin):
    Path("a.tsv").write_text(bulk(pd.concat([series(), series().assign(geo="XB")])))
    listed = macrofin("country", "a.tsv")
    assert (listed.exit_code, "XA 2020\n  XB 2020" in listed.stdout) == (0, True)
    unsaved = macrofin("country", "a.tsv", "-o", "x.xlsx")
    assert (unsaved.exit_code, "XB 2020" in unsaved.output) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--assume horizon", "NAME=NUMBER"),
        ("--government-spread 0.01 --assume government_spread=0.02", "appears twice"),
        ("-o page.html", "end it in .toml"),
        ("--assumptions a.toml -o a.toml", "would overwrite the input"),
    ],
)
def test_bad_options(macrofin, arguments, words):
    Path("a.toml").write_text("horizon = 2")
    result = macrofin("country", *arguments.split())
    assert (result.exit_code, words in result.output) == (2, True)


@needs_real_data
def test_from_eurostats_file_to_a_briefing(macrofin, first_page):
    accounts = REAL_DATA / "eurostat-balance-sheets-2014.csv"
    macrofin("country", accounts, "--country", "ES", "--no-sensitivity", "--output", "spain.xlsx")
    assert macrofin("brief", "spain.xlsx", "--output", "spain.html").exit_code == 0
    page = first_page("spain.html")
    for words in (
        "Safe rates rise by 200 bp",
        "Who is in danger",
        "property-crash",
        "value at risk",
    ):
        assert words in page
