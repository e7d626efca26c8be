"""Any table keeps its labels and values, in every form of report."""

import csv
import datetime as dt
import io
import json
import re
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import macrofin as mf
from macrofin.io.tables.write_spreadsheets import workbook_bytes

FORMS = ["csv", "json", "xlsx", "html"]


@pytest.fixture
def written(tmp_path):
    """A table's header and rows, as text, from a report of one form."""

    def rows_of(table, form):
        path = tmp_path / f"a.{form}"
        mf.write_report(table, path)
        if form == "xlsx":
            rows = openpyxl.load_workbook(path).active.values
        elif form == "json":
            records = json.loads(path.read_text())["results"]
            rows = [records[0], *(each.values() for each in records)]
        elif form == "csv":
            rows = csv.reader(io.StringIO(path.read_text("utf-8-sig")))
        else:
            lines = re.findall("<tr>(.*?)</tr>", path.read_text("utf-8"))
            rows = [re.findall("<t[hd][^>]*>(.*?)</t", line) for line in lines]
        return [["" if cell is None else str(cell) for cell in row] for row in rows]

    return rows_of


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels", [[1007, 12], range(2019, 2021), [1, 0]])
def test_numbers_that_label_rows_are_kept(written, form, labels):
    rows = written(pd.DataFrame({"x": ["a", "b"]}, labels), form)
    assert rows[1:] == [[str(labels[0]), "a"], [str(labels[1]), "b"]]
    assert written(pd.DataFrame({"x": ["a", "b"]}), form)[1:] == [["a"], ["b"]]


VALUES = {
    "7": pd.array([7, None], "Int64"),
    "0.125": pd.array([0.125, None], "Float64"),
    "0.5": [Decimal("0.5"), pd.NA],
    "a": pd.Categorical(["a", None]),
    "b": pd.array(["b", None], "string"),
    "True|yes": pd.array([True, None], "boolean"),
    "2020Q1": pd.PeriodIndex(["2020Q1", None], freq="Q"),
    "2020-03-04": pd.to_datetime(["2020-03-04", None]),
    "2020-03-05": [dt.date(2020, 3, 5), None],
    "1850-03-04": pd.to_datetime(["1850-03-04", None]),
    "2020-03-04.09:30:15": pd.to_datetime(["2020-03-04 09:30:15", None]),
    r"2020-03-04.00:00:00\+01:00": pd.to_datetime(["2020-03-04 00:00+01:00", None]),
    "09:30:00": [dt.time(9, 30), None],
    "2 days": pd.to_timedelta(["2D", None]),
    r"\(0.0, 1.0]": pd.arrays.IntervalArray.from_tuples([(0, 1), None]),
    "12345678901234567891": [12345678901234567891, None],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_value_and_of_gap(written, form):
    table = pd.DataFrame({f"x{at}": values for at, values in enumerate(VALUES.values())})
    table["x15"] = pd.Series(VALUES["12345678901234567891"], dtype=object)
    _, filled, gaps = written(table.assign(last="end"), form)
    assert [
        (x, cell) for x, cell in zip(VALUES, filled, strict=False) if not re.match(x, cell)
    ] == []
    assert gaps == [""] * len(VALUES) + ["end"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shown", ["2020Q1", "2020-03-04", "2020-03-04.09:30:15"])
def test_dates_as_labels_and_as_headers(written, form, shown):
    labels = pd.Index(VALUES[shown])
    header, first, second = written(pd.DataFrame([["a"], ["b"]], labels, labels[:1]), form)
    assert re.match(shown, header[1])
    assert re.match(shown, first[0])
    assert second == ["", "b"]


@pytest.mark.parametrize("form", FORMS)
def test_headers_that_are_not_one_text(written, form):
    table = pd.DataFrame({("a", "x"): [1], ("a", "y"): [2]}, pd.Index(["r"], name=3))
    assert [cell.lower() for cell in written(table, form)[0]] == ["3", "a: x", "a: y"]


@pytest.mark.parametrize("name", ["yield", "spread", "high_volatility"])
def test_a_sectors_name_is_no_unit(written, tmp_path, name):
    economy = mf.Economy([mf.Bank(name, assets=2, volatility=0, debts={"debt": 1})])
    for table in (
        pd.DataFrame([[1.0]], [name], [name]),
        mf.solve(economy).sectors[["equity"]].T,
        mf.exposures(mf.solve(economy)),
    ):
        assert written(table, "html")[1][1] == "1.000"
        written(table, "xlsx")
        assert "%" not in openpyxl.load_workbook(tmp_path / "a.xlsx").active["B2"].number_format


@pytest.mark.parametrize("name", ["a;=1+1", "a\t+1", "a; @b", 'a;"=1', "a\n-1+1", "a|=1"])
def test_no_delimiter_makes_a_formula_of_a_name(tmp_path, name):
    mf.write_report(pd.DataFrame({"x": [1.5], "name": [name]}, ["r"]), tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text("utf-8-sig")
    for delimiter in ",;\t|":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert mf.read_table(tmp_path / "a.csv")["name"].tolist() == [name]


def test_a_workbook_keeps_every_digit_and_every_table():
    values = np.random.default_rng(0).lognormal(0, 30, 50).tolist()
    tables = dict.fromkeys(["a" * 40, "A" * 41], pd.DataFrame({"x": values}))
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(tables)))
    assert [[x for (x,) in sheet.values][1:] for sheet in book] == [values, values]
