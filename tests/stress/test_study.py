"""What a study takes, through public names alone."""

import pandas as pd
import pytest

import macrofin as mf
from macrofin.stress.study import main_paths
from tests.invented_accounts import country
from tests.support import refused


def test_none_is_no_scenarios_paths_or_periods(three_sectors):
    assert mf.Study(three_sectors, None, paths=None) == mf.Study(three_sectors, {}, paths={})
    assert mf.StressPath(None, drivers=mf.Driver("safe", read_as="yield")).periods == {}
    with refused("a path needs periods"):
        mf.StressPath(None)


@pytest.mark.parametrize(
    "written",
    [
        lambda table: table,
        lambda table: table.reset_index(),
        lambda table: table.reset_index().convert_dtypes(),
        lambda table: table.reset_index().to_dict("records"),
    ],
)
def test_a_countrys_tables_give_back_its_records(written):
    built = country()
    records = {name: written(getattr(built, name)) for name in ("assumptions", "reconciliation")}
    study = mf.Study(built.study.economy, **records)
    assert study.assumptions == built.study.assumptions
    assert study.reconciliation == built.study.reconciliation


@pytest.mark.parametrize(
    ("assumptions", "message"),
    [
        ([{"assumption": "homes", "valu": 9}], "entry 1: unknown key 'valu'"),
        (pd.DataFrame({"assumption": ["a", "b"], "value": [1, None]}), "entry 2: the key 'value'"),
        (pd.DataFrame([["a", 1, 2]], columns=["assumption", "value", "value"]), "appears twice"),
        (["homes"], "must be a table of names and values"),
    ],
)
def test_a_bad_record(three_sectors, assumptions, message):
    with refused(message):
        mf.Study(three_sectors, assumptions=assumptions)


def test_a_baseline_that_has_its_own_is_a_main_path(three_sectors):
    baselines = {"severe": "adverse", "adverse": "calm", "calm": None, "other": None}
    paths = {name: mf.StressPath({2026: []}, baseline=x) for name, x in baselines.items()}
    assert main_paths(mf.Study(three_sectors, paths=paths)) == ["severe", "adverse", "other"]
