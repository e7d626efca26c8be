"""The manual's code runs, and what it shows is what comes out."""

import ast
import doctest
import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import openpyxl
import pytest

import macrofin as mf
from tests.support import REAL_DATA, ROOT, needs_real_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STEPS = re.compile(r"```(\w+)\n(.*?)```|In the sheet `(\w+)`[^|]*(\|.*?\|)\n\n", re.DOTALL)


def links(page):
    """The files that a page links to. Building the site checks the headings after any #."""
    return re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))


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
    assert all((page.parent / link).exists() for link in links(page))


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_lead_to_every_page(contents):
    contents = ROOT / contents
    assert set(PAGES[1:]) <= {contents, *(contents.parent / link for link in links(contents))}


@needs_real_data
def test_the_tutorial_goes_from_the_ebas_files_to_a_briefing(macrofin, first_page):
    """Code that needs a download is marked `py` or `sh`, which `test_a_page` passes over."""
    section = (ROOT / "docs" / "tutorial.md").read_text("utf-8").partition("## Your banks")[2]
    code, command = (code for _, code, *_ in STEPS.findall(section))
    for file in REAL_DATA.glob("eba-2016-*.csv"):
        shutil.copy(file, ".")
    exec(code, {})
    assert macrofin(*shlex.split(command)[1:]).exit_code == 0
    assert "Monte dei Paschi" in first_page("banks.html")


def test_the_notebook_runs_and_shows_what_comes_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook, names = json.loads((ROOT / "examples" / "stress_test.ipynb").read_text("utf-8")), {}
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        code = ast.parse("".join(cell["source"]))
        shown = [x["data"] for x in cell["outputs"] if x["output_type"] == "execute_result"]
        last = code.body.pop() if shown else None
        exec(ast.unparse(code), names)
        if last:
            assert repr(eval(ast.unparse(last), names)) == "".join(shown[0]["text/plain"])
    plt.close("all")
    assert (tmp_path / "stress-test.html").exists()


def test_one_script_redraws_the_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["draw.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "docs" / "draw.py"))
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in (ROOT / "docs" / "pictures").iterdir()
    }
