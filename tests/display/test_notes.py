"""A note has a code and a weight, is never lost, and is always shown."""

import copy
import json
import pickle
import subprocess
import sys

import attrs
import pandas as pd
import pytest

import macrofin as mf
from macrofin.display.result import Result
from macrofin.report.tables import table_briefing
from tests.test_interface import one_of_each_result

BASE = mf.load("sovereign-bank-loop").economy
NOTED = BASE.apply(mf.RateChange(by=0.02))
FALL = mf.AssetFall("firms", amount=1)
MATRIX = pd.DataFrame([[1.0]], ["banks"], ["firms"])


def codes(notes):
    return [note.code for note in notes]


def test_a_note_is_a_string_that_keeps_its_code_and_weight():
    note = mf.Note("Mind this.", "mine", 3)
    assert (note, json.dumps(note)) == ("Mind this.", '"Mind this."')
    for same in (copy.deepcopy(note), pickle.loads(pickle.dumps(note))):
        assert (same, same.code, same.weight) == ("Mind this.", "mine", 3)


def test_every_result_has_notes_and_each_has_a_code():
    for name, result in one_of_each_result().items():
        notes = result.notes if isinstance(result, Result) else result.attrs.get("notes", ())
        assert isinstance(notes, tuple), name
        assert "other" not in codes(notes), name


@pytest.mark.parametrize(
    "edit",
    [
        lambda economy: economy.with_sector("banks", group="x"),
        lambda economy: attrs.evolve(economy, name="other"),
        lambda economy: economy.apply(lambda old: mf.Economy(old.sectors)),
        lambda economy: mf.GiveGuarantee("state", "firms")(economy),
        lambda economy: mf.merge_sectors(economy, ["firms", "banks"], into="both"),
        lambda economy: mf.from_graph(economy.graph),
        lambda economy: mf.holdings_from_matrix(economy, MATRIX, rows="lend", claim="x").economy,
        lambda economy: pickle.loads(pickle.dumps(economy)),
    ],
)
def test_an_edit_keeps_the_notes(edit):
    assert codes(mf.solve(edit(NOTED)).notes) == ["no_duration"]


@pytest.mark.parametrize(
    "analysis",
    [
        lambda: mf.run(mf.Study(BASE, {"rise": [mf.RateChange(by=0.02)]})),
        lambda: mf.equilibria(NOTED),
        lambda: mf.loop_gain(mf.solve(NOTED)),
        lambda: mf.solve(NOTED).trace(mf.solve(BASE)),
        lambda: mf.spiral(NOTED, FALL, []),
        lambda: mf.reverse_stress(NOTED, mf.Threshold("equity", below=1), direction=FALL),
        lambda: mf.holdings_from_matrix(NOTED, MATRIX, rows="lend", claim="x"),
    ],
)
def test_a_result_has_the_note_and_prints_it_once(analysis):
    result = analysis()
    assert codes(result.notes) == ["no_duration"]
    assert str(result).count("Nothing has a duration") == 1


@pytest.mark.parametrize(
    "analysis",
    [
        lambda: mf.sweep(NOTED, {"fall": [FALL]}),
        lambda: mf.guarantee_premiums(NOTED),
        lambda: mf.exposures(mf.solve(NOTED)),
        lambda: mf.greeks(mf.solve(NOTED)),
        lambda: mf.rank_sectors(NOTED),
        lambda: mf.compare_policies(NOTED, {}),
        lambda: mf.flow_of_funds(mf.solve(NOTED), mf.solve(BASE)),
        lambda: mf.real_world_default_probability(mf.solve(NOTED), drift=0.1),
    ],
)
def test_a_table_has_the_note_and_logs_it_once(analysis, caplog):
    table = analysis()
    assert codes(table.attrs["notes"]) == ["no_duration"]
    assert caplog.messages == list(table.attrs["notes"])
    json.dumps(table.attrs)  # as pandas does for a Parquet file


def test_a_tables_note_reaches_a_program_that_treats_warnings_as_errors():
    code = "import macrofin as mf; mf.sweep(mf.load('three-sector').economy, {'x': [%s]})"
    command = [sys.executable, "-W", "error", "-c", code % "mf.RateChange(by=0.01)"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Nothing has a duration" in done.stderr


def test_a_command_tells_a_tables_note_once(macrofin):
    sweep = "sweep", "--vary", "rate_change by=0.01,0.02"
    assert macrofin(*sweep).output.count("Nothing has a duration") == 1
    written = macrofin(*sweep, "-o", "a.csv")
    assert written.stderr.count("Nothing has a duration") == 1


def test_the_weightiest_note_is_shown_first(tmp_path):
    economy = attrs.evolve(BASE, notes=[mf.Note("Slight.", "a", 1), mf.Note("Grave.", "b", 3)])
    solved = mf.run(mf.Study(economy, {"fall": [FALL]}))
    mf.write_report({"Study": solved}, tmp_path / "a.xlsx")
    for text in (str(solved), pd.read_excel(tmp_path / "a.xlsx", engine="calamine").to_csv()):
        assert text.index("Grave.") < text.index("Slight.")


def test_a_page_goes_by_the_record_and_not_by_the_columns():
    swept = mf.sweep(BASE, {"period": [FALL, FALL.scaled(2)]})
    assert (swept.attrs["made_by"], table_briefing(swept).title) == ("sweep", "A sweep")
    alike = pd.concat({x: mf.solve(BASE).sectors for x in (1.0, 2.0)}, names=["fall"])
    assert table_briefing(alike).title == "Results"
    assert table_briefing(alike, BASE).findings  # unless the user says what it was made from
