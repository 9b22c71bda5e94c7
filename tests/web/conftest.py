import os
import shutil

import pytest

from tests.shared.project import skip_outside_ci
from tests.web.site import Site, on_loopback

VERSIONS = [int(version) for version in os.environ.get("PREBID_VERSIONS", "8 9 10 11").split()]


@pytest.fixture(params=VERSIONS)
def version(request):
    """Of Prebid.js."""
    return request.param


@pytest.fixture(scope="module")
def browser():
    """It can reach nothing but loopback."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        skip_outside_ci("chromium is not on PATH")
    arguments = [
        *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
        "--host-resolver-rules=MAP www.news.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=chromium, args=arguments)
        yield running
        running.close()


@pytest.fixture
def site(project, browser, version):
    with browser.new_page() as page, on_loopback(Site(project, page, version)) as running:
        page.set_default_timeout(30_000)
        yield running
