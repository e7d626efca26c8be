"""Other people's layouts. The figures are invented, and the shapes are the publishers'."""

import math

import pandas as pd
import pytest

import macrofin as mf
from tests.support import REAL_DATA, needs_real_data, refused

DAYS = "2024-02-01,25.5,8.1\n2024-02-02,25.1,8.2\n2024-02-05,25.3,8\n"


@pytest.fixture
def read(tmp_path):
    def read(text, /, name="t.csv", saved_as="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(saved_as))
        return mf.read_table(tmp_path / name, **options)

    return read


def notes(table):
    return " ".join(table.attrs.get("notes", ()))


HEADERS = {
    "yfinance": ("Price,Close,Volume\nTicker,ZZQ,ZZQ\nDate,,\n", "Date|Close|Volume"),
    "yfinance, two firms": ("Price,Close,Close\nTicker,ZZQ,7203.T\nDate,,\n", "Date|ZZQ|7203.T"),
    "Wind": ("日期,甲公司,乙公司\nDate,900001.SZ,900002.SZ\n", "Date|甲公司|乙公司"),
    "Bloomberg, by firm": (
        "Start Date,1/1/2024\nEnd Date,\n\n,ELM US Equity,OAK LN Equity\n"
        ",Last Price,Last Price\nDates,PX_LAST,PX_LAST\n",
        "Dates|ELM US Equity|OAK LN Equity",
    ),
    "Bloomberg, by field": (
        "Security,ELM US Equity\nStart Date,1/1/2024\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME\n",
        "Date|PX_LAST|PX_VOLUME",
    ),
    "Datastream": (
        "Start,01/01/2024\nFrequency,D\nName,ELM,OAK\nCode,902242,905113\nCURRENCY,U$,E\n",
        "Name|ELM|OAK",
    ),
    "Federal Reserve": (
        "Series Description,Short,Long\nUnit:,Percent,Percent\nMultiplier:,1,1\n"
        "Currency:,NA,NA\nTime Period,RIF01,RIF10\n",
        "Time Period|RIF01|RIF10",
    ),
    "ECB": (
        "Data Source: SDW\n,FM.A,FM.B\n,Short,Long\nPeriod\\Unit:,[Percent],[Percent]\n",
        "Period\\Unit:|FM.A|FM.B",
    ),
    "groups": (",Debt,\nday,short,long\n", "day|short|long"),
    "units": ("day,a,b\n,EUR m,EUR m\n", "day|a|b"),
    "no units": ("day,a,b\n,-,-\n", "day|a|b"),
    "numbered firms": ("date,900104,900017\n", "date|900104|900017"),
    "numbered firms, no corner": (",900104,900017\n", "|900104|900017"),
    "none": ("", "A|B|C"),
    "none, under a title": ("Prices\n\n", "A|B|C"),
}


@pytest.mark.parametrize("layout", HEADERS)
def test_a_header_of_any_height(read, layout):
    header, names = HEADERS[layout]
    table = read(header + DAYS)
    assert "|".join(table.columns) == names
    assert table.iloc[:, 1].tolist() == [25.5, 25.1, 25.3]
    assert table.iloc[0, 0] == pd.Timestamp("2024-02-01")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n",
            "Close A|Close B|Open A|Open B",
        ),
        (",A,,B,\n,Last,Size,Last,Size\nDates,PX,MV,PX,MV\n", "A PX|A MV|B PX|B MV"),
        (
            ",Debt,Debt,Cash,Cash\nday,2019,2020,2019,2020\n",
            "Debt 2019|Debt 2020|Cash 2019|Cash 2020",
        ),
    ],
)
def test_rows_are_joined_where_no_one_tells_columns_apart(read, header, names):
    table = read(header + "2024-02-01,1,2,3,4\n2024-02-02,5,6,7,8\n", index=0)
    assert ("|".join(table.columns), table.to_numpy().sum()) == (names, 36)


def test_label_and_unit_rows_over_codes(read):
    table = read(
        "Code,Period,Debt\n代码,日期,负债\n无,无,元\n000901,2021-12-31,50\n000902,2022-12-31,70\n"
    )
    assert table[["Code", "Debt"]].to_numpy().tolist() == [["000901", 50], ["000902", 70]]
    assert "header is rows 1 to 3" in notes(table)


def test_options_say_which_rows_are_the_header(read):
    text = HEADERS["yfinance"][0] + DAYS
    assert list(read(text, header=[1, 2])) == ["Date", "Close ZZQ", "Volume ZZQ"]
    assert list(read(HEADERS["Wind"][0] + DAYS, header=2)) == ["Date", "900001.SZ", "900002.SZ"]
    assert read(text, header=None, skip=[1, 2, 3, 5])["B"].tolist() == [25.5, 25.3]
    assert list(read("0,2,0\n0,0,3\n", header=1).columns) == ["0 (A)", "2", "0 (C)"]
    with refused("as a spreadsheet numbers it", "from 1"):
        read(text, header=0)
    with refused("row 9 is empty"):
        read(text, header=9)
    with refused("no row 9 to skip"):
        read(text, skip=9)


@pytest.mark.parametrize(
    "text", ["0,2,0\n0,0,3\n4,0,0\n", "Elm,3,0.8\nOak,4,0.6\nAsh,9,0.3\n", "a,x,y\nb,x,y\nc,x,y\n"]
)
def test_with_no_header_no_row_is_lost(read, text):
    table = read(text)
    assert table.shape == (3, 3)
    assert "If it is the header, give header=1" in notes(table)


def test_numbers_may_be_a_header(read):
    assert not read("country,2020,2019\nAT,1,2\nBE,3,4\n").attrs
    maturities = read("curve,0.5,1,10\nAT,1,2,3\nBE,3,4,5\n")
    assert (len(maturities), "give header=None" in notes(maturities)) == (2, True)


@pytest.mark.parametrize("corner", ["", 0, "Unnamed: 0"])
def test_a_blank_corner(read, corner):
    matrix = read(",Alder,Birch,Cedar\nAlder,0,2,3\nBirch,1,0,4\nCedar,5,6,0\n", index=corner)
    assert matrix.sum(axis=1).to_dict() == {"Alder": 5, "Birch": 5, "Cedar": 11}


def test_numbers_as_names_and_keys(read):
    table = read("gvkey,year,x\n900104,2021,3\n900104,2022,4\n", index=["gvkey", "year"])
    assert str(table.index.tolist()) == "[(900104, 2021), (900104, 2022)]"
    tickers = "code,x\n7203,1\n6758,2\n130A,3\n"
    assert read(tickers, index="code").index.tolist() == ["7203", "6758", "130A"]
    assert read(tickers, text="code")["code"].tolist() == ["7203", "6758", "130A"]
    long = read("id,x\n90071992547409921,1\n90071992547409922,2\n", index="id")
    assert long.index[1] == "90071992547409922"


def test_repeated_and_missing_names(read):
    table = read("day,a,b,a,b\n2024-02-01,1,2,1,3\n")
    assert table.iloc[0, 1:].to_dict() == {"a": 1, "b (C)": 2, "b (E)": 3}
    assert "exact copies of earlier columns: 'a'" in notes(table)
    assert read("firm,x,\nElm,1,checked\nOak,2,\n")["C"][0] == "checked"
    with refused("cell C3 holds '234' in a column with no header"):
        read("name,x,\na,1,\nb,1,234\n")


@pytest.mark.parametrize(
    "gap",
    [
        "#N/A N/A",
        "#N/A Field Not Applicable",
        '"$$ER: E100,NO DATA"',
        "NULL",
        "NM",
        "@NA",
        ": c",
        "…",
    ],
)
def test_vendors_gaps(read, gap):
    values = read(f"firm,x\nElm,{gap}\nOak,2\nAsh,{gap}\n")["x"]
    assert values.isna().tolist() == [True, False, True]


def test_an_error_value_among_text_is_a_gap(read):
    ratings = read("firm,rating\nElm,BB\nOak,#N/A\nAsh,#N/A Invalid Security\n")["rating"]
    assert ratings.isna().tolist() == [False, True, True]


def test_flags_after_figures(read):
    table = read("unit,geo\\time\t2020 \t2019 \nEUR,AT\t1.5 b\t: \nEUR,BE\t-2 ep\t7 (p)\n")
    assert table["2020"].tolist() == [1.5, -2]
    assert table["2019"].tolist() == pytest.approx([math.nan, 7], nan_ok=True)
    assert "dropped: 'b', 'ep', 'p'" in notes(table)


@pytest.mark.parametrize("cell", ["1.2 b", "1.2 bn", "35 bp", "5 m"])
def test_a_unit_is_not_taken_for_a_flag(read, cell):
    with refused("cell B4 (x) should be a number", cell):
        read(f"firm,x\nElm,900\nOak,800\nAsh,{cell}\n")


def test_bad_cells_are_counted(read):
    with refused(
        "cell B2 (bonds) should be a number, not '13+270', and 1 more", "correct or clear"
    ):
        read("bank,bonds\nXX01,13+270\nXX02,11+140\nXX03,95\n")
    with refused("cell B2 (x) should be a number, not 'tbd'"):
        read("firm,x\nElm,tbd\nOak,2\nAsh,3\n")
    assert "since cell B2 (size) is '1.2M'" in notes(read("firm,size\na,1.2M\nb,3M\nc,950\n"))
    with refused("a is already in row 2, and 1 more rows repeat"):
        read("name,x\na,1\na,2\na,3\n", index="name")


@pytest.mark.parametrize(
    "ending",
    [
        "Average,25.3,8.1\n",
        "Highest: 25.5,Lowest: 25.1,\n",
        "\nSpecial value\n:,not available\n",
        "day,a,b\n",
    ],
)
def test_what_closes_a_table_is_left_out(read, ending):
    table = read("day,a,b\n" + DAYS + ending)
    assert (table["a"].tolist(), "Left out" in notes(table)) == ([25.5, 25.1, 25.3], True)


def test_a_total_row_is_kept_with_a_note(read):
    table = read("firm,x\nElm,3\nOak,5\nTotal,8\n")
    assert (len(table), "give skip=4" in notes(table)) == (3, True)
    assert read("bank,x\n1,3\n2,5\nTotal,8\n")["x"].tolist() == [3, 5]


def test_delimiters(read):
    with refused("header is split by commas, but the rows by spaces"):
        read("bank,capital,bonds\nXX01 1000 13+270\nXX02 900 95\n")
    assert read("bank  capital\nXX01  1000\nXX02   900\n")["capital"].sum() == 1900
    assert read("name\nBank 1\nBank 2\n").shape == (2, 1)
    assert read("a\tb\nx\t1\n", name="text.xls", saved_as="utf-16")["b"][0] == 1
    with refused("it is a web page"):
        read("<html><table>", name="page.xls")


def test_code_pages(read):
    names = ["Société générale", "Šiauliu bankas", "Caixa Económica"]
    text = "firm,x\n" + "".join(f"{name},1\n" for name in names)
    assert read(text, saved_as="cp1252")["firm"].tolist() == names
    with refused("line 3 is not UTF-8", "cp1250"):
        read("firm,x\nCrédit,1\nSpółka Łódź,2\n", saved_as="cp1250")
    with refused("line 2 is not UTF-8"):
        read("firm,x\nSociété,1\n", saved_as="mac_roman")


def test_dates_with_gaps_other_languages_and_firsts_of_months(read):
    days = read("day,x\n3. März 2008,1\n#N/A,2\n4 août 2008,3\n2008年9月5日,4\n")["day"]
    assert days.dt.strftime("%m%d").fillna("").tolist() == ["0303", "", "0804", "0905"]
    months = pd.date_range("2020", periods=13, freq="MS")
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        assert list(read("day\n" + "\n".join(months.strftime(form)))["day"]) == list(months)


@needs_real_data
def test_every_publishers_file_reads():
    for path in REAL_DATA.rglob("*.*"):
        if path.suffix != ".md":
            table = mf.read_table(path, sheet="Assets" if "financials" in path.name else None)
            # Each line of the Z.1 files and their dictionaries is a row, but for a header.
            if "us-z1" in path.parts:
                assert len(table) == len(path.read_text().splitlines()) - (path.suffix == ".csv")
            assert table.notna().any().sum() > 1
    mortgages = mf.read_table(REAL_DATA / "fred-mortgage-charge-offs.xls", index=0)
    assert (mortgages.shape, mortgages.index[0]) == ((130, 1), pd.Timestamp("1991-01-01"))
