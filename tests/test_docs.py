"""The manual's code runs, and what it shows is what comes out."""

import doctest
import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import openpyxl
import pytest

import macrofin as mf
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STEPS = re.compile(r"```(\w+)\n(.*?)```|In the sheet `(\w+)`[^|]*(\|.*?\|)\n\n", re.DOTALL)


def type_rows(sheet_name, table):
    """Does what the tutorial asks of its reader."""
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
    )
    book = openpyxl.load_workbook("mine.xlsx")
    letters = {cell.value: cell.column_letter for cell in book[sheet_name][1]}
    for row in rows:
        typed = (float(cell) if cell[0].isdigit() else cell for cell in row)
        book[sheet_name].append(
            {letters[name]: cell for name, cell in zip(header, typed, strict=True)}
        )
    book.save("mine.xlsx")


def run_commands(macrofin, text):
    for command, shown in re.findall(r"\$ macrofin (.*)\n((?:[^$].*\n)*)", text):
        result = macrofin(*shlex.split(command))
        assert result.exit_code == 0, result.output
        assert set(shown.splitlines()) <= set(result.stdout.splitlines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page(page, macrofin):
    text, names = page.read_text("utf-8"), {}
    for language, code, sheet, table in STEPS.findall(text):
        if sheet:
            type_rows(sheet, table)
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(session, clear_globs=False).failed
            names = session.globs
        elif language == "console":
            run_commands(macrofin, code)
        elif language == "toml":
            Path("shown.toml").write_text(code)
            assert mf.check_identities(mf.solve(mf.load("shown.toml").economy))
    plt.close("all")
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)]+)\)", text))


def test_one_script_redraws_the_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["draw.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "docs" / "draw.py"))
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in (ROOT / "docs" / "pictures").iterdir()
    }
