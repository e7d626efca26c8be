import pandas as pd
import pytest
from attrs import evolve

import macrofin as mf
from tests.support import refused


def test_from_dataframes_in_peoples_own_spelling(three_sectors):
    study = mf.from_tables(
        {
            "sectors": pd.DataFrame(
                {" Kind": ["Corporate", "BANK"], "Assets": [120, None], "Volatility": ["30%", 0.3]},
                pd.Index(["firms", "banks"], name="Sector"),
            ),
            "debts": pd.DataFrame(
                {"sector": ["firms"], "debt": ["loans"], "Short-term": [90], "Remarks": ["x"]}
            ),
            "holdings": pd.DataFrame(
                [{"holder": "banks", "issuer": "firms", "claim": "loans", "share": 1}]
            ),
        },
        rate=0.02,
    )
    assert study.economy.sectors["firms"] == three_sectors.sectors["firms"]
    assert (study.economy.holdings, study.economy.rate) == (three_sectors.holdings, 0.02)


def test_to_tables_and_back():
    study = mf.load("currency-crisis")
    assert mf.from_tables(mf.to_tables(study)) == study


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("debts", "81.3", "#N/A", "table 'debts': cell C3 (short_term) is not available"),
        ("debts", "long_term,", "longterm,", "unknown column 'longterm'; did you mean 'long_term'"),
        (
            "debts",
            "state,foreign",
            "banks,deposits",
            "cell A4 (sector): banks, deposits is already in row 3",
        ),
        ("assets", "state,reserves", "stat,reserves", "row 4: unknown sector 'stat'"),
        ("sectors", "0.41", "41", "row 4: sector 'state': volatility must be"),
        ("settings", "format,1", "format,2", "format 2"),
        ("settings", "horizon", "horizn", "did you mean 'horizon'"),
        ("scenarios", "deposit_run", "run", "table 'scenarios': row 3: unknown type"),
    ],
)
def test_faults_name_the_table_and_the_row(tmp_path, table, old, new, message):
    mf.save(mf.load("three-sector"), tmp_path)
    path = tmp_path / f"{table}.csv"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with refused(message):
        mf.load(tmp_path)


def test_a_misspelt_table_is_not_passed_over(tmp_path, three_sectors):
    mf.save(three_sectors, tmp_path)
    (tmp_path / "my notes.csv").write_text("anything")
    assert mf.load(tmp_path).economy == three_sectors
    (tmp_path / "guarantees.csv").rename(tmp_path / "guarantee.csv")
    with refused("unknown table 'guarantee'; did you mean 'guarantees'"):
        mf.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("loadings.xlsx", "would be passed over"), ("settings.csv", "unknown column 'rate'")],
)
def test_no_file_in_a_folder_is_passed_over_in_silence(tmp_path, three_sectors, name, message):
    mf.save(three_sectors, tmp_path)
    (tmp_path / name).write_text("rate,0.05\n")
    with refused(message):
        mf.load(tmp_path)


def test_saving_over_a_folder_leaves_no_stale_table(tmp_path, three_sectors):
    mf.save(evolve(three_sectors, correlation=mf.FactorLoadings({"firms": {"world": 1}})), tmp_path)
    mf.save(three_sectors, tmp_path)
    assert mf.load(tmp_path).economy == three_sectors
