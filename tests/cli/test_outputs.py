import json
import re

import openpyxl
import pytest

import macrofin as mf

COMMANDS = [
    ["run", "currency-crisis", "--scenario", "spiral"],
    ["run", "sovereign-bank-loop", "--explain"],
    ["exposures"],
    ["rank"],
    ["sweep", "--vary", "asset_fall sector=state amount=0:9:4", "--vary", "rate_change to=0,0.02"],
    [
        "simulate",
        "--paths",
        "256",
        "--scenario",
        "linked",
        "--compare-closed-form",
        "--portfolio",
        "state",
        "bonds",
        "0.1",
    ],
    ["guarantee", "--assets", "100", "--volatility", "0.4", "--barrier", "75", "--rate", "0.05"],
    ["sustainability", "--paths", "200"],
    ["sovereigns"],
    ["calibrate", "firms.csv"],
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: " ".join(words[:2]))
def test_every_command_writes_every_form(macrofin, tmp_path, command):
    (tmp_path / "firms.csv").write_text("firm,equity,equity_volatility,barrier\na,3,0.8,10\n")
    for suffix in ("html", "xlsx", "csv", "json"):
        assert macrofin(*command, "--output", f"out.{suffix}").stdout == f"Wrote out.{suffix}\n"
    assert json.loads((tmp_path / "out.json").read_text()) == json.loads(
        macrofin(*command, "--json").stdout
    )
    page = (tmp_path / "out.html").read_text("utf-8")
    sections = re.findall("<h2>(.*)</h2>", page)
    assert sections[0] == "Findings"
    assert sections == [
        x for x in ("Findings", "Pictures", "Tables", "Assumptions", "Diagnostics") if x in sections
    ]
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    context = ("read me", "side by side", "changes in")
    rows = sum(sheet.max_row - 1 for sheet in book if not sheet.title.startswith(context))
    assert rows == len((tmp_path / "out.csv").read_text("utf-8").splitlines()) - 1


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("a.xlsx", "a.xlsx"),
        ("a.json", "./a.json"),
        ("a.json", "link.json"),
        ("a", "a/debts.csv"),
        ("a", "a/Loadings.csv"),
    ],
)
def test_an_output_never_overwrites_the_input(macrofin, tmp_path, source, output):
    macrofin("copy", "three-sector", source)
    (tmp_path / "link.json").symlink_to(source)
    result = macrofin("run", source, "-o", output)
    assert (result.exit_code, "would overwrite the input" in result.stderr) == (2, True)
    assert mf.load(source) == mf.load("three-sector")
