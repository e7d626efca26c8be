import math
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused

CLEAN = "country,debt,rate\nNA,1234.5,0.3\nCôte d'Ivoire,-7,\n"


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
        return mf.read_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        f"```csv\n{CLEAN}```\n",
        "country;debt;rate\r\nNA;1.234,5;0,3\r\nCôte d'Ivoire;-7;#N/A\r\n",
        "sep=;\ncountry;debt;rate\nNA;1 234,5;30 %\nCôte d'Ivoire;(7);n/a\n",
        "country\tdebt\trate\nNA\t1'234.5\t30%\nCôte d'Ivoire\t-7.0\t..\n",
        'Debt by country,,,\n\n country , debt ,rate,\n,,,\nNA, "$1,234.50",3e-1,\n'
        "Côte d'Ivoire ,-7\n\nSource: a ministry\n",
    ],
)
def test_however_it_was_saved(read, text, encoding):
    expected = pd.DataFrame(
        {"country": ["NA", "Côte d'Ivoire"], "debt": [1234.5, -7], "rate": [0.3, math.nan]}
    )
    pd.testing.assert_frame_equal(read(text, encoding), expected)


def test_titles_of_two_cells_above_a_wide_table(read):
    assert read('"Source","WDI",\n\nname,1960,1961,1962,\nGDP,1,2,3,\n').shape == (1, 4)


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        ("2008-03-04", "2008-03-04"),
        ("2008-03-04T00:00:00Z", "2008-03-04"),
        ("04.03.2008", "2008-03-04"),
        ("04/03/2008 25/03/2008", "2008-03-04"),
        ("3/4/08 3/25/08", "2008-03-04"),
        ("4-Mar-08", "2008-03-04"),
        ('"March\xa04,\xa02008"', "2008-03-04"),
        ("2008M03", "2008-03-31"),
        ("2008Q1", "2008-03-31"),
        ("Q1-2008", "2008-03-31"),
        ("1Q08", "2008-03-31"),
        ("20080304", "2008-03-04"),
        ("39511", "2008-03-04"),
    ],
)
def test_dates(read, cells, first):
    text = "day,x\n" + "".join(f"{cell},1\n" for cell in cells.split(" "))
    assert read(text, dates="day")["day"][0] == pd.Timestamp(first)


def test_what_only_looks_like_a_month_stays_text(read):
    table = read("year,day,x\n2007/08,Mar 31,1\n2008/09,Jun 30,2\n")
    assert table.iloc[0].tolist() == ["2007/08", "Mar 31", 1]


def test_what_is_ambiguous_is_named_and_can_be_settled(read):
    with refused("t.csv", "cell B2 (debt): '1,234' could be 1234 or 1.234"):
        read('name,debt\na,"1,234"\n')
    with refused("'1.234' could be"):
        read("name;debt\na;1.234\n")
    assert read("name;debt\na;1,234\n", decimal=",")["debt"][0] == 1.234
    assert read("name;debt;rate\na;1.234;0,5\n")["debt"][0] == 1234
    assert read("name,debt\na,1.234\n")["debt"][0] == 1.234
    with refused("cell A2 (day)", "could be 2008-04-03 or 2008-03-04"):
        read("day,x\n03/04/2008,1\n")
    assert read("day,x\n03/04/2008,1\n", day_first=True)["day"][0].month == 4
    with refused("cell A4 (name): a is already in row 2"):
        read("name,x\na,1\nb,2\na,3\n", index="Name")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x\na,1\nb,2\nc,3x\n", "cell B4 (x) should be a number, not '3x'"),
        ("name,x\na,1\nb,1,234\nc,2\n", "cell C3 holds '234' in a column with no header"),
        ("x,x\n1,2\n", "cells A1 and B1 both say 'x'"),
        ("name,x\n", "no rows"),
        ('name,note\na,"merged\nb,\n', "row 2 opens a quote that is never closed"),
        ("name,x\na,1\nb,2,see,note\nc,3\n", "cell C3 holds 'see' in a column with no header"),
        ("x\n1,5\n2,5\n", "cell B2 holds '5' in a column with no header"),
    ],
)
def test_faults_name_the_cell(read, text, message):
    with refused(message):
        read(text)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for row in [
        ["A title"],
        [],
        [None, "day", "code", "x"],
        [None, datetime(2008, 3, 4), "007", "#N/A"],
    ]:
        book.active.append(row)
    book.create_sheet("Sums").append(["x", "y"])
    book["Sums"].append([1, "=A2*2"])
    book.save(path)
    row = mf.read_table(path, sheet="sheet").iloc[0]
    assert (row["day"], row["code"], math.isnan(row["x"])) == (
        pd.Timestamp("2008-03-04"),
        "007",
        True,
    )
    with refused("say which sheet"):
        mf.read_table(path)
    with refused("cell B2 (y) is a formula with no saved result"):
        mf.read_table(path, sheet="Sums")
    path.write_text("not a workbook")
    with refused("cannot be read as an .xlsx workbook"):
        mf.read_table(path)


def test_odd_cells_far_down_a_long_file_are_read_like_early_ones(tmp_path):
    rows = [f"r{at},{at}.5" for at in range(40_000)]
    rows[20_000], rows[39_000] = "gap,NA", "\u200bpadded , 7.25 "
    (tmp_path / "a.csv").write_text("\n".join(["name,amount", *rows]), "utf-8")
    amounts = mf.read_table(tmp_path / "a.csv", index="name")["amount"]
    assert amounts[["r39999", "padded"]].tolist() == [39999.5, 7.25]
    assert list(amounts.index[amounts.isna()]) == ["gap"]
    (tmp_path / "a.csv").write_text("\n".join(["name,amount", *rows, "last,1..2"]), "utf-8")
    with refused("cell B40002"):
        mf.read_table(tmp_path / "a.csv")
