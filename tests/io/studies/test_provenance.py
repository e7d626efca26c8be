"""A study's record of its assumptions and its reconciliation."""

import attrs
import pandas as pd
import pytest

import macrofin as mf
from macrofin.stress.study import Assumption, ReconciledTotal


@pytest.fixture
def study():
    return attrs.evolve(
        mf.load("three-sector"),
        description="Built from accounts.\n\nBeware of the gap.",
        assumptions=[Assumption("spread", 0.02, 0.01, "A <b>guess</b>."), Assumption("homes", 9)],
        reconciliation=[ReconciledTotal("firms", "assets", published=130, netted=-10, model=120)],
    )


@pytest.mark.parametrize("name", ["s.toml", "s.json", "s.xlsx", "folder"])
def test_the_records_survive_every_form(study, name, tmp_path):
    mf.save(study, tmp_path / name)
    assert mf.load(tmp_path / name) == study


def test_the_report_lists_them(study, tmp_path):
    mf.write_report(mf.run(study, scenarios=[]), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    for text in ("A &lt;b&gt;guess", "Reconciliation", "Balancing item", "Beware of the gap."):
        assert text in page


def test_a_users_own_sheet_of_assumptions_stays_theirs(tmp_path):
    study = mf.load("three-sector")
    mf.save(study, tmp_path)
    pd.DataFrame({"assumption": ["growth"], "value": "high"}).to_csv(tmp_path / "assumptions.csv")
    assert mf.load(tmp_path) == study
