import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium_page():
    """A page in headless Chromium, and the list of the addresses that it asks for."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=[*quiet, "--disable-quic"])
        page, asked = browser.new_page(viewport={"width": 1400, "height": 1000}), []

        def local_only(route):
            asked.append(route.request.url)
            local = route.request.url.startswith(("file:", "http://127.0.0.1:"))
            route.continue_() if local else route.abort()

        page.route("**/*", local_only)
        yield page, asked
        browser.close()
