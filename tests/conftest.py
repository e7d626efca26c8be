import gc
import os
import pkgutil
import shutil
from functools import wraps
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, assume, settings

import macrofin as mf
from macrofin.cli import main
from tests.how_many import TIMES

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
matplotlib.use("agg")
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40 * TIMES,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking an economy takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# Hypothesis draws on the constants in imported modules. Import all, or the examples of a test
# would depend on which tests its worker ran before.
for module in pkgutil.walk_packages(mf.__path__, "macrofin."):
    if module.name != "macrofin.__main__":
        import_module(module.name)


def pytest_collection_modifyitems(items):
    """Very rarely a drawn economy is rightly refused as beyond rounding. Draw another."""

    def redrawn(test):
        @wraps(test)
        def run(*arguments, **named):
            try:
                test(*arguments, **named)
            except mf.ConvergenceError as error:
                assume("rounding would decide" not in str(error))
                raise

        return run

    tests = {getattr(item, "function", None) for item in items}
    for drawn in (test.hypothesis for test in tests if hasattr(test, "hypothesis")):
        drawn.inner_test = redrawn(drawn.inner_test)


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all the libraries and tests
    gc.set_threshold(20_000)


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


@pytest.fixture
def opened():
    """Opens a file in Chromium, and checks that it fits the width and asks for nothing else."""
    if not (shutil.which("chromium") or os.environ.get("CI")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)

        def open_page(path, width):
            page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
            requests = []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri())
            assert [url for url in requests if not url.startswith("data:")] == [page.url]
            assert page.evaluate("document.documentElement.scrollWidth") == width
            return page

        yield open_page
        browser.close()


@pytest.fixture
def first_page(opened):
    """Gives a briefing's summary, and checks that it prints on one page of A4 with the contents."""

    def printed(path):
        width, height = ((millimetres - 2 * 16) * 96 / 25.4 for millimetres in (210, 297))
        page = opened(Path(path).resolve(), int(width))
        page.emulate_media(media="print")
        assert (
            page.evaluate("document.querySelector('nav').getBoundingClientRect().bottom") < height
        )
        return page.locator("#summary").inner_text()

    return printed
