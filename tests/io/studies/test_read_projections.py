import json

import pandas as pd
import pytest

import macrofin as mf
from macrofin.sovereign import Schedule
from tests.support import ROOT, refused

DOWN = "Year,Growth,Primary surplus,Remarks\n2027,0.05,,\n2026,0.02,-0.01,election\n"
ACROSS = "Source;Figure;2026;2027\nstaff;growth;2%;5%\nbudget;primary_surplus;-1%;\n"


def loaded(text, tmp_path):
    (tmp_path / "paths.csv").write_text(text)
    return mf.load_sustainability("emerging-market", projections=tmp_path / "paths.csv")[
        "sovereign"
    ]


@pytest.mark.parametrize("text", [DOWN, ACROSS, ACROSS.replace("2027", "2027.0")])
def test_years_run_down_or_across(text, tmp_path):
    country = loaded(text, tmp_path)
    assert (country.growth, country.primary_surplus) == ((0.02, 0.05), (-0.01,))


def test_a_workbook_with_a_schedule_from_the_command_line(macrofin, tmp_path):
    table = pd.DataFrame(
        {"local_principal": [0, 300], "local_interest": [30, 30], "depreciation": [0.1, 0]},
        pd.Index([2026, 2027], name="year"),
    )
    country = mf.load_sustainability("emerging-market", projections=table)["sovereign"]
    assert country.local_debt == Schedule(principal=[0, 300], interest=[30, 30])
    table.to_excel(tmp_path / "desk.xlsx")
    options = "--projections", tmp_path / "desk.xlsx", "--market-spread", 0.04, "--paths", 100
    found = json.loads(macrofin("sustainability", *options, "--json").stdout)
    assert found["debt_ratio"][0]["debt_ratio"] == pytest.approx((130 * 3 + 300) / 1500)
    assert found["policies"][0]["spread"] == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,growth\n2026,2.5\n2027,3\n", "growth in 2026 must be between -1 and 1"),
        ("year,growth\n2026,0.1\n2028,0.1\n", "each year once"),
        ("year,growth,rate\n2026,,0.1\n2027,0.1,0.1\n", "growth is missing in 2026"),
        ("year,grwth\n2026,0.1\n2027,0.1\n", "did you mean 'growth'"),
        ("figure,2026e,2027,2028\ngrowth,0.1,0.3,0.2\n", "the heading '2026e' is no year"),
        ("figure,²\ngrowth,0.1\n", "a column called year"),
        ("growth,rate\n0.1,0.1\n0.1,0.1\n", "a column called year"),
        ("year,local_principal\n2026,5\n2027,5\n", "give both local_principal and local_interest"),
    ],
)
def test_what_is_refused(text, message, tmp_path):
    with refused("paths.csv", message):
        loaded(text, tmp_path)


def test_format_1_keeps_paths_anchors_and_risk_transfer():
    folder = ROOT / "tests" / "data" / "format-1"
    desk = mf.load_sustainability(folder / "country-desk.toml")
    assert (desk["sovereign"].growth, desk["sovereign"].market_spread) == ((0.02, 0.08), 0.04)
    assert (desk["policies"]["pesos"].foreign_share, desk["policies_first"]) == (-0.1, True)
    study = mf.load(folder / "risk-transfer.toml")
    assert study.economy.sectors["state"].volatility_currency == "peso"
    assert list(study.scenarios["both"].shocks) == [
        mf.Indexation("state", currency="gdp", debt="bonds", fraction=0.5),
        mf.CreditLine("state", amount=10, fee=0.01, rank=3, currency="peso"),
    ]
