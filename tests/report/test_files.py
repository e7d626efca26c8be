import csv
import html
import json
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from macrofin.io.studies.shipped import shipped_files
from macrofin.testing import economies, shocks
from tests.support import refused, ring

NAMES = {"firms": "=1+1", "banks": "<script>alert(1)</script>", "state": r"_$\frac$ 銀行"}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Figure A5-5, with names that pages, plots and spreadsheets would like to interpret."""
    text = shipped_files()["sovereign-bank-loop"].read_text()
    for old, new in NAMES.items():
        text = text.replace(f'"{old}"', json.dumps(new)).replace(
            f"sectors.{old}", f"sectors.{json.dumps(new)}"
        )
    path = tmp_path_factory.mktemp("awkward") / "study.toml"
    path.write_text(text)
    return mf.run(mf.load(path))


def test_a_workbook_has_real_numbers_and_no_formulas(awkward, tmp_path):
    mf.write_report(awkward, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    header, first, *_ = book["sectors"].iter_rows()
    cells = {title.value: cell for title, cell in zip(header, first, strict=True)}
    assert (cells["sector"].value, cells["sector"].data_type) == ("=1+1", "s")
    assert cells["equity"].value == pytest.approx(32.7874, abs=5e-5)
    assert (cells["volatility"].value, cells["volatility"].number_format[-1]) == (0.3, "%")
    assert book["guarantees"].column_dimensions["C"].width > len(NAMES["banks"])


def test_csv_guards_a_leading_equals_sign_and_reads_back(awkward, tmp_path):
    mf.write_report(awkward.solutions["base"].sectors, tmp_path / "a.csv")
    assert (
        list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))[1][0] == "'=1+1"
    )
    assert mf.read_table(tmp_path / "a.csv")["sector"].tolist() == list(NAMES.values())


def test_the_page_in_a_real_browser(awkward, opened, tmp_path):
    mf.write_report(awkward, tmp_path / "a.html")
    for width in (1280, 360):
        page = opened(tmp_path / "a.html", width)
        assert page.locator("script").count() == 1  # its own, which sorts tables
        assert "guarantees goes from 7.357 to 17.52" in page.locator("section").first.inner_text()
        labels = page.locator("svg text").all_text_contents()
        assert {"=1+1", NAMES["state"]} <= set(labels)
        assert all(
            name in page.locator("table").all_inner_texts()[-3] for name in list(NAMES.values())[1:]
        )


def test_a_large_economy_leads_with_the_most_endangered(tmp_path):
    economy = ring([60] * 90, 0.5, volatility=0.1)
    shocked = mf.solve(economy.apply(mf.AssetFall("b70", amount=30)))
    mf.write_report(shocked.compare(mf.solve(economy)), tmp_path / "a.html")
    page = html.unescape((tmp_path / "a.html").read_text("utf-8"))
    assert re.findall(r"(\w+) \(bank\)", page)[:2] == ["b70", "b69"]


@settings(max_examples=6)
@given(economies(marked=True, max_sectors=3), st.data())
def test_any_economy_makes_a_page(tmp_path_factory, economy, data):
    path = tmp_path_factory.mktemp("page") / "a.html"
    mf.write_report(mf.run(mf.Study(economy, {"shock": data.draw(shocks(economy))})), path)
    assert not re.search(r"\bnan\b", path.read_text("utf-8"))


def test_a_failed_write_leaves_the_earlier_file(awkward, tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.xlsx").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with refused("cannot write", "No space left"):
        mf.write_report(awkward, tmp_path / "a.xlsx")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.xlsx", "earlier")]


def test_a_series_is_written_as_a_table(tmp_path):
    mf.write_report(pd.Series([0.5], pd.Index(["a"], name="sector")), tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text()) == {
        "results": [{"sector": "a", "value": 0.5}]
    }


def test_json_drops_no_column_of_a_repeated_name(tmp_path):
    with refused("the column 'x' appears twice"):
        mf.write_report(pd.DataFrame({"x": [1]}, pd.Index(["a"], name="x")), tmp_path / "t.json")
