import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import macrofin as mf
from tests.support import REAL_DATA, ROOT, needs_real_data


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Runs a script, and gives its variables."""

    def run(name, *files):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *(str(REAL_DATA / file) for file in files)])
        return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))

    yield run
    plt.close("all")


def test_three_sectors(example):
    assert example("three_sectors")["run"].guarantees["value"].item() == pytest.approx(
        32.6543, abs=5e-5
    )


def test_tipping_point(example):
    found = example("tipping_point")
    assert found["tipping"].solution.sectors["default_probability"]["state"] == pytest.approx(0.5)
    assert found["ranking"].index[-1] == "none"


def test_vulnerable_guarantees(example, tmp_path):
    maturities, values = example("vulnerable_guarantees")["axes"][1, 0].lines[1].get_data()
    assert (maturities[-1], values[-1]) == pytest.approx((10, 60.103112))
    assert (tmp_path / "vulnerable-guarantees.png").exists()


@needs_real_data
def test_us_financials(example):
    found = example("us_financials", "us-financials.xlsx")
    lowest = found["distance"].loc["2008-09-12"].nsmallest(4).round(2)
    assert lowest.to_dict() == {"FNMA": -1.91, "FMCC": -1.37, "LEH": -0.05, "AIG": 1.13}
    assert found["agreement"].median() == pytest.approx(0.73, abs=0.005)


@needs_real_data
def test_implied_guarantee(example):
    found = example("implied_guarantee", "us-financials.xlsx")["guarantee"]
    lost = {name: 1 - np.exp(-5 * found[name]) for name in ("market", "spread")}
    assert found["implied_guarantee"].between(0, 1).all()
    np.testing.assert_allclose(found["implied_guarantee"], 1 - lost["market"] / lost["spread"])


@needs_real_data
def test_european_banks(example):
    files = (f"eba-2016-{name}.csv" for name in ("exposures", "results", "impairment-rates"))
    found = example("european_banks", *files, "euro-yields.csv", "imf-weo-fiscal.csv")
    test, ratios = found["test"], found["ratios"]
    ours, theirs = (x["adverse"] for x in (test.impairments, test.published["impairments"]))
    assert (ours.sum(), theirs.sum()) == pytest.approx((336e3, 349e3), abs=500)
    by_bank = ours.groupby("sector").sum() / theirs.groupby("sector").sum()
    assert by_bank.quantile([0.1, 0.5, 0.9]).round(2).tolist() == [0.79, 0.94, 1.12]
    start = found["linked"].base.sectors["capital_ratio"][ratios.index]
    assert start.tolist() == pytest.approx(ratios["start"].tolist())
    naive = ratios["start"] - ratios["start"].mean() + ratios["EBA"].mean()
    assert (ratios["alone"] - ratios["EBA"]).abs().median() < (naive - ratios["EBA"]).abs().median()
    assert (ratios["linked"] <= ratios["alone"] + 1e-4).all()
    hurt = (ratios["linked"] - ratios["wider spreads"]).nlargest(5).index
    assert {test.study.economy.sectors[name].group for name in hurt} == {"IT", "ES"}


@needs_real_data
def test_uk_sectors(example):
    found = example("uk_sectors", "uk-whom-to-whom.csv")
    country, rows = found["country"], found["rows"].set_index(["Instrument", "Asset", "Liability"])
    held = {(x.holder, x.issuer, x.claim): x.share for x in country.study.economy.holdings}
    owed = rows["Y2007"].xs(("Loans", "HH_NPISH"), level=(0, 2))
    assert held["banks", "mortgage borrowers", "loans"] == pytest.approx(owed["MFI"] / owed.sum())
    assert mf.check_identities(country.base)
    assert found["lost"].diff(axis=1).abs().max().max() < 0.1


@needs_real_data
def test_us_crisis(example):
    found = example(
        "us_crisis",
        "us-z1",
        "fed-scenario-2025/2025-Table_1A_Historic_Domestic.csv",
        "fred-mortgage-charge-offs.xls",
        "fred-business-loan-charge-offs.xls",
    )
    means, table = found["means"], found["table"]
    assert means["mortgages"][["actual", "no change"]].round(4).tolist() == [0.0153, 0.0014]
    assert (means.loc["defaults"] / means.loc["actual"]).between(0.5, 2).all()
    assert 0.5 < table["model", "households"][2008] / table["actual", "households"][2008] < 2


@needs_real_data
def test_brazil(example):
    public = "world-bank-brazil.csv", "imf-weo-fiscal.csv", "fred-brl-usd.csv"
    found = example("brazil", *public, "spreads-sovereigns.csv")
    rows = found["rows"]
    assert min(rows, key=lambda year: rows[year]["distance, 1y"]) == 2002
    page = (ROOT / "docs" / "real-data.md").read_text()
    for name, (near, error, _) in found["scores"].iterrows():
        assert f"| {name.capitalize()} | {near:.0%} | {error:.2f} |" in page


@needs_real_data
def test_fiscal_assets(example):
    report = example("fiscal_assets", "imf-weo-fiscal.csv", "us-financials.xlsx")["report"]
    assert report["model_yield"].idxmax() == "GRC"
    assert report["valuation_beta"][["USA", "GBR", "FRA"]].tolist() == pytest.approx(
        [0.19, 0.18, 0.16], abs=0.01
    )
