"""What a rerun of the EBA's test owns up to, on two invented banks."""

import pandas as pd
import pytest

import macrofin as mf
from macrofin.report.joint import JointBriefing
from tests.support import refused

CODES = [1690802, 1690845, 1690710, 1690718, 1690806, 1690827]


@pytest.fixture
def read(tmp_path):
    def read(final_capital, governments=None, **assumptions):
        """Both start with capital of 6 on risk-weighted assets of 50, and lose 1."""
        exposures, results, rates = [], [], []
        for name, capital in zip(["Alba", "Bora"], final_capital, strict=True):
            key = {"LEI_code": name, "Country_code": "IT", "Bank_name": name, "Country": "Total"}
            classes = ["Total assets", "Retail", "Central banks and central governments"]
            held = {"Exposure": classes, "Total_Amount": [100, 100, 0], "Bond_Amount": [0, 0, 9]}
            rate = {"Period": 201612, "Scenario": "Adverse", "Impairment_rate": [0.02]}
            rows = {"Item": 2 * CODES, "Amount": [6, 50, 0, 0, 0, 0, capital, 50, -2, -1, 0, 0]}
            when = {"Period": 6 * [201512] + 6 * [201612], "Scenario": 6 * [1] + 6 * [3]}
            exposures.append(pd.DataFrame(key | held))
            results.append(pd.DataFrame(key | rows | when))
            rates.append(pd.DataFrame(key | rate | {"Exposure": "Retail"}))
        files = [tmp_path / f"{at}.csv" for at in range(3)]
        for file, tables in zip(files, (exposures, results, rates), strict=True):
            pd.concat(tables).to_csv(file)
        return mf.read_eba(*files, governments=governments, assumptions=assumptions)

    return read


@pytest.mark.parametrize(
    ("final_capital", "told"),
    [
        ((5, -1), "median of 6.0 percentage points. The worst miss is Bora, at 10.0% against"),
        ((5, -1), "the EBA's -2.0%. So a shortfall here, and who has one, can differ"),
        (
            (7, 4),
            "Alba, at 10.0% against the EBA's 14.0%. With no links, Bora is at 10.0% against 8",
        ),
        ((5, 5), "it gives the EBA's capital ratios for 2016."),
    ],
)
def test_a_path_says_how_far_it_is_from_the_published_ratios(read, final_capital, told):
    assert told in read(final_capital).study.paths["adverse"].description


def test_a_saved_studys_first_page_has_its_caveats(read, tmp_path):
    mf.save(read((5, -1), risk_weighted_volatility=0.04).study, tmp_path / "banks.xlsx")
    study = mf.load(tmp_path / "banks.xlsx")
    page = JointBriefing({"Scenarios": mf.run(study), "Path": mf.project(study, "adverse")})
    told = " ".join(str(page).split())
    for words in ("worst miss is Bora", "move by 4%", "restate the capital", ", correlation,"):
        assert words in told


def test_the_correlation_can_be_given(read):
    test = read((5, 5), correlation=0.5)
    assert [x.economy.correlation for x in (test.study, test.standalone)] == [0.5, 0.5]


@pytest.mark.parametrize("code", ["UK", "Italy", "it", "TOTAL"])
def test_a_government_that_no_bank_has_ties_to_is_refused(read, code):
    governments = pd.DataFrame({"debt": [500], "spread": [0.01]}, ["IT"])
    assert len(read((5, 5), governments).study.economy.guarantees) == 2
    with refused(f"no bank is in {code!r} or holds its bonds", "codes: IT"):
        read((5, 5), governments.set_axis([code]))
