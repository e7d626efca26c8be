import os

import matplotlib
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, settings

import macrofin as mf
from macrofin.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
matplotlib.use("agg")
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking an economy takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _steady_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")


@pytest.fixture
def three_sectors():
    return mf.load("three-sector").economy


@pytest.fixture
def loop():
    return mf.load("sovereign-bank-loop").economy


@pytest.fixture
def macrofin(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
