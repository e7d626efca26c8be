import errno
import itertools
import shutil
from pathlib import Path

import openpyxl
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from tests.support import refused

STUDY = mf.load("three-sector")
OLD = evolve(STUDY.economy, correlation=mf.FactorLoadings({"firms": {"world": 0.5}}))
NEW = evolve(STUDY.economy.apply(mf.AssetFall("firms", amount=9)), rate=0.01)
FORMS = [".toml", ".json", ".xlsx", ""]


def files_in(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def add_sheet(path, title, *rows):
    book = openpyxl.load_workbook(path)
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("form", FORMS)
def test_saving_over_an_untouched_save_leaves_nothing_else(tmp_path, form, caplog):
    path = tmp_path / f"a{form}"
    assert [mf.save(each, path) for each in (OLD, NEW, NEW)] == [None] * 3
    assert (list(tmp_path.iterdir()), list(path.glob("[.b]*")), caplog.text) == ([path], [], "")


def test_a_workbook_with_the_users_work_is_backed_up_each_time(tmp_path, caplog):
    path, earlier = tmp_path / "a.xlsx", []
    mf.save(OLD, path)
    add_sheet(path, "Workings", ["=1+1"])
    earlier.append(path.read_bytes())
    assert mf.save(NEW, path) == tmp_path / "a.backup-1.xlsx"
    book = openpyxl.load_workbook(path)
    book["debts"]["Z1"], book["debts"]["Z2"] = "source", "Annual report"
    book.save(path)
    earlier.append(path.read_bytes())
    mf.save(mf.load(path), path)
    assert [x.read_bytes() for x in sorted(tmp_path.glob("*backup*"))] == earlier
    assert "a.backup-2.xlsx" in caplog.text
    assert mf.load(path).economy == NEW


@pytest.mark.parametrize("text", ["# Why\n[sectors.a]\nkind = 'bank'", "[project]\nname = 'x'"])
def test_comments_and_unrelated_files_are_backed_up(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    assert mf.save(NEW, tmp_path / "a.toml").read_text() == text


@pytest.mark.parametrize("name", ["correlation.csv", "Loadings.txt", "debts.csv"])
def test_a_folder_of_unrelated_tables_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with refused("holds no study", name):
        mf.save(NEW, tmp_path)
    assert files_in(tmp_path) == {Path(name): b"mine"}


@pytest.mark.parametrize(
    ("name", "text"),
    [("correlation.csv", "mine"), ("debts.csv", "sector,debt,short_term,source\nfirms,loans,9,me")],
)
def test_a_studys_folder_with_the_users_work_is_backed_up(tmp_path, name, text, caplog):
    mf.save(OLD, tmp_path)
    (tmp_path / name).write_text(text)
    earlier = files_in(tmp_path)
    assert files_in(mf.save(NEW, tmp_path)) == earlier
    assert "backup-1" in caplog.text
    assert mf.load(tmp_path).economy == NEW


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_folder_save_that_stops_at_any_step_leaves_no_mix(tmp_path, monkeypatch, failure):
    folder, replace = tmp_path / "a", Path.replace
    mf.save(OLD, folder)
    earlier = files_in(folder)
    for step in (0, 1, 5, 8):
        calls = itertools.count()

        def failing(path, target, calls=calls, step=step):
            if next(calls) == step:
                shutil.copytree(folder, tmp_path / f"killed at {step}")
                raise failure
            return replace(path, target)

        monkeypatch.setattr(Path, "replace", failing)
        with pytest.raises((mf.InputError, KeyboardInterrupt)):
            mf.save(NEW, folder)
        assert files_in(folder) == earlier
    monkeypatch.undo()

    # A process that is killed puts nothing back.
    assert mf.load(tmp_path / "killed at 0").economy == OLD
    for killed in (tmp_path / f"killed at {step}" for step in (1, 5, 8)):
        with refused("cut short"):
            mf.load(killed)
        assert mf.load(killed / "backup-1").economy == OLD
    mf.save(NEW, killed)
    assert mf.load(killed).economy == NEW


def test_a_shock_that_lists_7500_sectors(tmp_path):
    names = [f"savings bank no. {at}" for at in range(7500)]
    economy = mf.Economy([mf.Bank(name, assets=1, volatility=0) for name in names])
    study = mf.Study(economy, {"all": [mf.AssetFall(names, fraction=0.1)]})
    mf.save(study, tmp_path)
    assert mf.load(tmp_path) == study


def test_text_too_long_for_a_cell_is_refused_with_a_remedy(tmp_path):
    with refused("at most 32,767", "'settings'", "choose another form"):
        mf.save(evolve(NEW, name="x" * 40_000), tmp_path / "a.xlsx")
    assert not files_in(tmp_path)


@pytest.mark.parametrize("form", [".xlsx", ""])
@pytest.mark.parametrize("text", ["#N/A", "#REF!", "a;=1+1", "a\n- b", "<r>&</r>", "_x0041_"])
def test_free_text_is_only_text(tmp_path, form, text):
    scenarios = {"a": mf.Scenario([], description=text)}
    study = mf.Study(evolve(NEW, name=text, unit=text), scenarios, description=text)
    mf.save(study, tmp_path / f"a{form}")
    assert mf.load(tmp_path / f"a{form}") == study


AWKWARD = ["#N/A", "#1", "Note: a", "Total", "NA", "1.0", "007", "TRUE", "'=a", '["a"]', "a\u200bb"]


@settings(max_examples=30)
@given(st.lists(st.sampled_from(AWKWARD), min_size=3, max_size=3), st.sampled_from(FORMS))
def test_a_study_opens_as_it_was_saved_or_is_not_saved(tmp_path_factory, names, form):
    sector, debt, scenario = names
    economy = mf.Economy([mf.Bank(sector, assets=2, volatility=0, debts={debt: 1})])
    study = mf.Study(economy, {"fall": [mf.AssetFall(sector, amount=1)], scenario: []})
    folder = tmp_path_factory.mktemp("awkward")
    try:
        mf.save(study, folder / f"a{form}")
    except mf.InputError as error:
        outcome = "save it as .toml" in str(error) and not files_in(folder)
    else:
        outcome = mf.load(folder / f"a{form}") == study
    assert outcome


@pytest.mark.parametrize(
    "title", ["Notes on correlation", "Correlation method", "Readings", "About the loadings"]
)
def test_the_users_own_sheets_and_files_stop_nothing(tmp_path, title):
    mf.save(STUDY, tmp_path / "a.xlsx")
    add_sheet(tmp_path / "a.xlsx", title, ["Taken from"], ["firms", "a survey"])
    (tmp_path / f"{title}.txt").write_text('Taken from a "survey, of firms')
    (tmp_path / "correlation.png").write_bytes(b"picture")
    mf.save(STUDY, tmp_path)
    assert mf.load(tmp_path / "a.xlsx") == mf.load(tmp_path) == STUDY


def test_a_misnamed_matrix_is_still_not_passed_over(tmp_path):
    mf.save(STUDY, tmp_path / "a.xlsx")
    add_sheet(tmp_path / "a.xlsx", "Correlation 2020", [None, "firms"], ["firms", 1])
    with refused("did you mean 'correlation'", "put 'notes' in its name"):
        mf.load(tmp_path / "a.xlsx")


@pytest.mark.parametrize("output", ["b.json", "b.xlsx", "b/debts.csv", "b/correlation.csv"])
def test_a_command_never_replaces_another_study(macrofin, tmp_path, output):
    mf.save(STUDY, Path(output).parts[0])
    earlier = files_in(tmp_path)
    result = macrofin("run", "pensions", "-o", output)
    assert (result.exit_code, "would overwrite a study" in result.stderr) == (2, True)
    assert files_in(tmp_path) == earlier


@pytest.mark.parametrize("name", ["a.json", "a.xlsx"])
def test_a_report_backs_up_a_study_and_replaces_a_report(tmp_path, name):
    mf.save(STUDY, tmp_path / name)
    for _ in range(2):
        mf.write_report(mf.solve(NEW), tmp_path / name)
    (backup,) = tmp_path.glob("*backup*")
    assert mf.load(backup) == STUDY
