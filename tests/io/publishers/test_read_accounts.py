"""Each publisher's layout gives the same plain table."""

import gzip
import shutil
from io import BytesIO

import pandas as pd
import pytest

import macrofin as mf
from macrofin.country.accounts import accounts_from, rearranged
from macrofin.country.assumptions import Assumptions
from macrofin.country.books import books_of
from macrofin.io.publishers import read_accounts
from macrofin.io.publishers.downloads import sifted
from tests.invented_accounts import KEYS, accounts, bulk, series
from tests.io.samples import z1_table
from tests.support import REAL_DATA, needs_real_data, refused

XA = series()
# As downloaded: other units, consolidated series, other years and another country.
WHOLE = pd.concat(
    [
        XA,
        XA.assign(unit="PC_GDP", OBS_VALUE=1.5),
        XA.assign(unit="MIO_EUR", OBS_VALUE=2.5),
        XA.assign(co_nco="CO", OBS_VALUE=3.5),
        XA.assign(TIME_PERIOD=2019, OBS_VALUE=4.5),
        XA.assign(geo="EL", TIME_PERIOD=2017),
    ]
)


def sdmx(table, version=1):
    if version == 1:
        return table.assign(DATAFLOW="ESTAT:NASA_10_F_BS(1.0)", OBS_FLAG="p").to_csv(index=False)
    table = table.assign(geo=table["geo"] + ": Land, The", UNIT_MULT=3)
    table = table.assign(OBS_VALUE=table["OBS_VALUE"] * 1000, Sector="A label")
    table.insert(0, "STRUCTURE", "dataflow")
    return table.rename(columns={"geo": "geo: Geopolitical entity"}).to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def reading(text, name="accounts.csv", **choice):
        content = text.encode()
        (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
        return mf.read_accounts(tmp_path / name, **choice)

    return reading


def amounts(table):
    return table[table["counterparty"] == ""].set_index(KEYS)["amount"].to_dict()


SHIPPED = accounts().set_index(KEYS)["amount"].to_dict()


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("a.tsv", bulk),
        ("a.tsv.gz", bulk),
        ("old.tsv", lambda table: bulk(table, "time")),
        ("split.csv", lambda table: bulk(table).replace("\t", ",")),
        ("one.csv.gz", sdmx),
        ("two.csv", lambda table: sdmx(table, 2)),
    ],
)
def test_eurostats_layouts(read, name, layout):
    table = read(layout(WHOLE), name, country="xa", year=2020)
    assert amounts(table) == pytest.approx(SHIPPED)
    assert table.attrs == {"name": "XA 2020", "unit": "millions of national currency", "notes": ()}


def test_a_large_file_is_sifted_to_the_same_result(read, monkeypatch):
    monkeypatch.setattr(read_accounts, "_LARGE", 3000)
    assert amounts(read(bulk(WHOLE), "a.tsv.gz", country="GR")) == SHIPPED
    with refused("no country 'FR'", "EL, XA"):
        read(bulk(WHOLE), country="FR")


@pytest.mark.parametrize("change", [str, str.lower, lambda text: text.replace("\n", "\r")])
@pytest.mark.parametrize("country", [None, "AT"])
def test_a_large_file_of_one_country_keeps_every_instrument(read, monkeypatch, change, country):
    monkeypatch.setattr(read_accounts, "_LARGE", 3000)
    assert amounts(read(change(sdmx(XA.assign(geo="AT"))), country=country)) == SHIPPED


def test_sifting_takes_whole_words():
    lines = BytesIO(b"ESTAT:NASA,ES\nESTAT:NASA,AT\nESTAT:NASA,ATX")
    assert sifted(lines, ["at"]) == b"ESTAT:NASA,AT\n"


@pytest.mark.parametrize("period", ["2020.0", "2020-Q4", "2020-12-31"])
def test_however_the_end_of_a_year_is_written(read, period):
    table = pd.concat(
        [XA.assign(TIME_PERIOD=period), XA.assign(TIME_PERIOD="2020-Q3", OBS_VALUE=1)]
    )
    assert amounts(read(sdmx(table))) == amounts(read(bulk(table))) == SHIPPED


def test_what_a_file_has_is_listed(read):
    with refused("choose a country and a year. It has:\n  EL 2017\n  XA 2019-2020"):
        read(bulk(WHOLE))
    with refused("no figures for EL in 2020, but in 2017"):
        read(bulk(WHOLE), country="EL", year=2020)


def test_coarser_sectors_stand_in_for_missing_ones(read):
    table = read(bulk(XA[~XA["sector"].isin(["S121", "S122_S123", "S124"])]))
    owed = amounts(table)
    assert owed["banks", "deposits", "liabilities"] == 1300 + 130
    assert owed["other financial firms", "fund shares", "liabilities"] == 330
    assert "banks include it" in table.attrs["notes"][0]
    assert "include funds" in table.attrs["notes"][1]
    assert amounts(read(bulk(XA[XA["sector"] != "S121"]))) == SHIPPED


def test_instruments_are_found_from_their_totals_or_their_parts(read):
    assert amounts(read(bulk(XA[~XA["na_item"].isin(["F3", "F4", "F5"])]))) == SHIPPED
    coarse = amounts(read(bulk(XA[XA["na_item"].str.len() < 3])))
    assert coarse["firms", "loans", "liabilities"] == 600 + 200
    assert coarse["funds", "equity", "liabilities"] == 330


def test_a_missing_instrument_gets_a_note(read):
    notes = read(bulk(XA.query("not (sector == 'S11' and na_item == 'F8')"))).attrs["notes"]
    assert "The assets of firms sum to 73% of their published total" in notes[0]


def test_consolidated_accounts_are_not_netted_again(read):
    table = read(bulk(XA.assign(co_nco="CO")))
    netted = books_of(rearranged(accounts_from(table)), Assumptions({})).netted
    netted = netted.query("holder == 'banks'").set_index(["holder", "instrument"])["amount"]
    # Banks hold 260 of deposits, and all others owe only 250.
    assert netted.to_dict() == pytest.approx({("banks", "deposits"): 10})


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (XA.assign(unit="PC_GDP"), ["percentages of GDP", "MIO_NAC"]),
        (XA.assign(unit=XA["unit"].mask(XA["sector"] == "S13", "MIO_EUR")), ["mixed", "S13"]),
        (XA[~XA["sector"].isin(["S13", "S2"])], ["government (S13), rest of the world (S2)"]),
        (XA.query("sector != 'S11' or finpos == 'ASS'"), ["whole sectors: firms (S11)"]),
        (XA.assign(finpos="Assets"), ["with codes"]),
        (pd.concat([XA, XA[:1].assign(OBS_VALUE=1)]), ["two amounts for S1, ASS, F"]),
        (XA.assign(TIME_PERIOD=XA["TIME_PERIOD"].shift()), ["G2 (TIME_PERIOD) is missing"]),
        (XA.drop(columns="finpos"), ["no 'finpos'"]),
    ],
)
def test_what_is_refused_of_eurostats(read, table, words):
    with refused(*words):
        read(sdmx(table))


def test_a_download_that_was_cut_short(tmp_path):
    (tmp_path / "a.tsv.gz").write_bytes(gzip.compress(bulk(XA).encode())[:500])
    with refused("cannot unpack it", "download it again"):
        mf.read_accounts(tmp_path / "a.tsv.gz")


def test_a_plain_table_in_words_or_in_codes(read):
    words = accounts().replace({"firms": "Non-financial corporations", "assets": "ASSET"})
    assert amounts(read(words.rename(columns=str.title).to_csv(sep=";"))) == SHIPPED
    codes = XA.rename(columns={"na_item": "instrument", "finpos": "side", "OBS_VALUE": "amount"})
    assert amounts(read(codes[[*KEYS, "amount"]].to_csv(index=False))) == SHIPPED
    years = pd.concat([accounts().assign(year=2020), accounts().assign(year=2021, amount=1)])
    assert amounts(read(years.to_csv(index=False), year=2020)) == SHIPPED


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.assign(unit="% of GDP"), ["percentages"]),
        (lambda x: x.assign(amount="5%"), ["percentages"]),
        (lambda x: x.assign(unit=x["side"]), ["units are mixed"]),
        (lambda x: x.replace("banks", "bnaks"), ["did you mean 'banks'"]),
        (lambda x: x.replace(1300, None), ["(amount) is missing"]),
        (lambda x: pd.concat([x, x[:1]]), ["'banks, bonds, assets' appears twice"]),
        (lambda x: x.assign(year=2020.5), ["each year must be a whole number"]),
        (lambda x: x.drop(columns="side"), ["no column 'side'"]),
        (lambda x: x.replace("loans", "dwellings"), ["a real asset has an owner at home"]),
    ],
)
def test_what_is_refused_of_a_plain_table(read, change, words):
    with refused(*words):
        read(change(accounts()).to_csv(index=False))


def test_one_unit_with_two_kinds_of_space(read):
    table = accounts().assign(unit="bn crowns")
    table.loc[0, "unit"] = "bn\N{NO-BREAK SPACE}crowns"
    assert read(table.to_csv(index=False)).attrs["unit"] == "bn crowns"


def test_a_year_that_a_plain_table_cannot_show_is_only_its_label():
    about = mf.read_accounts("invented-accounts", year=2014).attrs
    assert about["name"] == "2014"
    assert about["notes"] == ("The accounts have no year, so 2014 is only their label.",)


def test_a_folder_that_is_not_the_z1_or_lacks_its_sectors(tmp_path):
    with refused("no CSV file with households' assets"):
        mf.read_accounts(tmp_path)
    (tmp_path / "any.csv").write_text("date,LM154090005.Q\n2006:Q3,8\n2006:Q4,9\n2007:Q4,ND\n")
    with refused("in 2006 it lacks whole sectors: firms", "banks"):
        mf.read_accounts(tmp_path)


def test_the_z1_in_lower_case_with_its_dates_last_and_a_row_of_dashes(tmp_path):
    table = z1_table(range(2015, 2021)).rename(columns=str.lower).iloc[:, ::-1]
    dashes = pd.DataFrame("-", [0], table.columns)
    pd.concat([dashes, table]).to_csv(tmp_path / "s1.csv", index=False)
    found = amounts(mf.read_accounts(tmp_path, year=2019))
    assert found["banks", "deposits", "liabilities"] == 1900.5
    z1_table([2019, 2020, 2019]).to_csv(tmp_path / "s1.csv", index=False)
    with refused("s1.csv", "is already in row 2"):
        mf.read_accounts(tmp_path, year=2019)


@needs_real_data
def test_the_z1_as_a_folder_and_as_a_zip(tmp_path):
    table = mf.read_accounts(REAL_DATA / "us-z1", year=2006)
    packed = shutil.make_archive(str(tmp_path / "z1"), "zip", REAL_DATA / "us-z1")
    assert mf.read_accounts(packed, country="us", year=2006).equals(table)
    found = pd.Series(amounts(table))["households"]
    published = pd.read_csv(REAL_DATA / "us-z1/csv/s3a.csv", index_col=0).loc[2006].astype(float)
    sides = found.groupby(level=1).sum()
    assert sides["assets"] - sides["liabilities"] == pytest.approx(published["FL152090005.A"])
    assert found["mortgages", "liabilities"] == published["FL153165005.A"]


@needs_real_data
def test_eurostats_real_files_that_will_not_do():
    with refused("percentages of GDP"):
        mf.read_accounts(REAL_DATA / "eurostat-sdmx-firm-loans.csv", country="ES", year=2014)
    with refused("BR in 2014", "whole sectors", "banks (S122_S123)"):
        mf.read_accounts(REAL_DATA / "eurostat-balance-sheets-2014.csv", country="BR")


@pytest.mark.parametrize(
    ("code", "name", "unit"),
    [
        ("ES", "Spain at the end of 2020", "EUR m"),
        ("EL", "Greece at the end of 2020", "EUR m"),
        ("HR", "Croatia at the end of 2020", "millions of national currency"),  # joined in 2023
        ("EA", "EA 2020", "millions of national currency"),
    ],
)
def test_a_country_and_the_euro_are_named(read, code, name, unit):
    table = read(bulk(series().assign(geo=code)), "a.tsv")
    assert (table.attrs["name"], table.attrs["unit"]) == (name, unit)
