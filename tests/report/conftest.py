import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture
def opened():
    """Opens a file in Chromium, and checks that it fits the width and asks for nothing else."""
    if not (shutil.which("chromium") or os.environ.get("CI")):
        pytest.skip("needs Chromium on the PATH")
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
