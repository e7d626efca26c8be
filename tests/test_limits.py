"""Input past a stated limit is refused before it takes memory, and large economies stay sparse."""

import gzip
import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.invented_accounts import bulk, series
from tests.io.samples import SAMPLES, eba_tables
from tests.support import refused, ring

BANK = mf.Bank("bank", assets=1, volatility=0.1)
FAILS = mf.Threshold("default_probability", above=0.5)
STATE = {"assets": 100, "volatility": 0.25, "barrier": 80}


@contextmanager
def within_megabytes(most):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most * 2**20
    finally:
        tracemalloc.stop()


def banks(count):
    return ring([60] * count, 0.5, volatility=0.1)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(2**28 + 1)
    with within_megabytes(10), refused("larger than the limit of 256 MB"):
        mf.load(tmp_path / "a.toml")


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_no_reader_takes_a_table_past_the_limit(tmp_path, sample):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    with refused("the limit of 256 MB"):
        sample.read(*[tmp_path / "a.csv"] * len(sample.tables))


def test_a_small_file_takes_little_memory():
    with within_megabytes(10):
        assert len(mf.read_accounts("invented-accounts"))


def test_a_gzipped_file_is_unpacked_only_to_the_limit(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**18) * 4000)  # 4 GB of text
    with within_megabytes(600), refused("unpacks past the limit of 256 MB"):
        mf.read_accounts(tmp_path / "a.csv.gz")


@pytest.mark.parametrize(
    ("limit", "padding", "message"),
    [
        ("MOST_SIFTED_BYTES", "", "its text is past the limit"),
        ("MOST_BYTES", "", "its lines for XA are past the limit"),
        (None, " ", "a line past the limit of 1 MB"),
    ],
)
def test_a_file_that_is_sifted(tmp_path, monkeypatch, limit, padding, message):
    if limit:
        monkeypatch.setattr(f"macrofin.io.publishers.downloads.{limit}", 2**20)
    (tmp_path / "a.tsv").write_text(bulk(series()) * 300 + padding * 2**21)
    with refused(message):
        mf.read_accounts(tmp_path / "a.tsv", country="XA")


@pytest.mark.parametrize(
    ("files", "size", "message"),
    [(2001, 0, "2,001 CSV files are past the limit of 2,000"), (3, 10**8, "limit of 256 MB")],
)
def test_the_files_of_a_folder_or_a_zip_count_together(tmp_path, files, size, message):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in (f"s{at}.csv" for at in range(files)):
            archive.writestr(name, "")
            archive.getinfo(name).file_size = size
            with (tmp_path / name).open("wb") as file:
                file.truncate(size)
    for source in (tmp_path, tmp_path / "a.zip"):
        with within_megabytes(10), refused(message):
            mf.read_accounts(source)


def test_banks_in_a_stress_test(tmp_path):
    names = [f"bank {at}" for at in range(1001)]
    eba_tables()[0][:1].drop(columns=["LEI_code", "Bank_name"]).merge(
        pd.DataFrame({"LEI_code": names, "Bank_name": names}), "cross"
    ).to_csv(tmp_path / "a.csv", index=False)
    with refused("1,001 banks are past the limit of 1,000"):
        mf.read_eba(tmp_path / "a.csv", "results.csv", "rates.csv")


def test_the_size_of_a_path(monkeypatch, three_sectors):
    with refused("the number of periods", "1,200"):
        mf.project(three_sectors, {period: [] for period in range(1201)})
    monkeypatch.setattr("macrofin.stress.paths.MOST_ROWS", 8)
    with refused("sectors times the number of periods"):
        mf.project(three_sectors, {period: [] for period in range(3)})


def test_years_of_projections():
    table = pd.DataFrame({"year": range(2000, 2101), "growth": 0.02})
    with refused("more than 100 years"):
        mf.load_sustainability("emerging-market", projections=table)


def test_a_workbook_that_unpacks_past_the_limit_is_not_opened(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", " ")
        archive.infolist()[0].file_size = 2**29 + 1  # as declared, which is all that is unpacked
    with refused("unpacks past the limit of 512 MB"):
        mf.load(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "[" * 10**5, "nested deeper than the limit of 20 levels"),
        ("a.toml", "a = " + "{a = " * 10**4, "nested deeper than the limit of 20 levels"),
        ("a.toml", "a." * 10**5 + "a = 1", "nested deeper than the limit of 20 levels"),
        ("a.json", '{"holdings": [' + "0," * 10**7 + "0]}", "links are past the limit of 10,000,"),
    ],
    ids=["lists", "tables", "keys", "links"],
)
def test_documents(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with refused(message):
        mf.load(tmp_path / name)


def test_cells(tmp_path):
    (tmp_path / "a.csv").write_text(("1," * 999 + "1\n") * 20_001)
    with refused("more cells than the limit of 20,000,000"):
        mf.read_table(tmp_path / "a.csv")


def test_columns(tmp_path):
    (tmp_path / "a.csv").write_text(("1," * 100_000 + "1\n") * 2)
    with refused("more columns than the limit of 100,000"):
        mf.read_table(tmp_path / "a.csv")


def test_tables_are_counted_before_their_rows_are_built(monkeypatch):
    monkeypatch.setattr("macrofin.model.consistency.MOST_SECTORS", 2)
    with refused("3 sectors are past the limit"):
        mf.from_tables({"sectors": pd.DataFrame({"sector": list("abc"), "kind": "no such kind"})})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: mf.Economy([BANK] * 1_000_001), "sectors are past the limit of 1,000,000"),
        (
            lambda: mf.sweep(banks(2), {name: [mf.RateChange(to=0)] * 3200 for name in "ab"}),
            "past the limit of 20,000,000",
        ),
        (lambda: mf.exposures(mf.solve(banks(5001))), "limit of 25,000,000 cells"),
        (lambda: mf.rebuild_matrix(lent=np.ones(3001), owed=np.ones(3001)), "3,000"),
        (lambda: mf.sovereign.value_on_lattice(**STATE, steps=2001), "2,000"),
        (lambda: mf.simulate(banks(201), watch=[f"b{at}" for at in range(201)]), "200, not 201"),
        (lambda: mf.cheapest_capital(banks(201), FAILS), "200, not 201"),
        (lambda: mf.reverse_stress(banks(501), FAILS), "500, not 501"),
    ],
    ids=["sectors", "sweep", "exposures", "parties", "steps", "watched", "capital", "risks"],
)
def test_requests(attempt, message):
    with within_megabytes(50), refused(message):
        attempt()


def test_no_step_builds_a_dense_table_of_sectors():
    economy = banks(4000)  # such a table would take 122 MB
    for name in ("b0", "b1"):
        economy = economy.with_sector(name, assets=mf.Asset(60, volatility=0.1), volatility=None)
    with within_megabytes(40):
        base, shocked = mf.solve(economy), mf.solve(economy.apply(mf.AssetFall("b2", amount=9)))
        assert 0 < mf.loop_gain(base).gain < 0.5
        assert mf.attribute(shocked, base).bearers["loss"].sum() == pytest.approx(9)
        assert mf.check_identities(base)
        row, column = mf.exposures(base, rows="b0"), mf.exposures(base, columns="b2")
        assert row["b2"]["b0"] == pytest.approx(column["b2"]["b0"])


def test_no_step_lists_all_cycles_or_paths():
    # Each of 30 banks holds every other's debt, which makes over 29! cycles.
    names, share = [f"b{at}" for at in range(30)], 0.02
    economy = mf.Economy(
        [mf.Bank(name, assets=10, volatility=0, debts={"debt": 100}) for name in names],
        [mf.Holding(a, b, "debt", share=share) for a in names for b in names if a != b],
    )
    with within_megabytes(40):
        base, shocked = mf.solve(economy), mf.solve(economy.apply(mf.AssetFall("b0", amount=9)))
        assert economy.loops == (tuple(names),)
        assert mf.loop_gain(base).gain == pytest.approx(29 * share)
        assert len(mf.attribute(shocked, base).paths) == 10
