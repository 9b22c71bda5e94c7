import json
import re
import shutil
import threading
from dataclasses import dataclass
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from pipeline.cli import main
from pipeline.storage import bucket_clients
from tests.shared.clouds import running_clouds
from tests.shared.project import Project, skip_outside_ci

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def slotyield(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def webhook():
    """A server on loopback that keeps what is posted, and gives `answers` before it accepts."""
    hook = SimpleNamespace(posts=[], answers=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(hook.answers.pop(0) if hook.answers else 204)
            self.send_header("Location", "/moved")
            self.send_header("Retry-After", "3600")
            self.end_headers()

        def do_GET(self):
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        hook.address = f"http://127.0.0.1:{server.server_port}/hook"
        yield hook
        server.shutdown()


@pytest.fixture(scope="module")
def clouds(tmp_path_factory):
    with running_clouds(tmp_path_factory.mktemp("home")) as running:
        yield running


@pytest.fixture(params=["s3", "gs"])
def cloud(request, clouds, monkeypatch):
    """An empty bucket of an emulator. Requests are tried as often as ever, with shorter waits."""
    wait = timedelta(milliseconds=1)
    backoff = {"init_backoff": wait, "max_backoff": 2 * wait}
    monkeypatch.setitem(bucket_clients.RETRIES, "backoff", backoff)
    bucket_clients.client.cache_clear()
    clouds[request.param].start_afresh()
    return clouds[request.param]


@pytest.fixture
def page():
    """A browser tab that records console errors and refuses every outside request."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        skip_outside_ci("chromium is not on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        tab = browser.new_page(viewport={"width": 1400, "height": 900})
        tab.set_default_timeout(90_000)
        tab.problems = []
        tab.on("console", lambda m: m.type == "error" and tab.problems.append(m.text))
        tab.on("pageerror", lambda error: tab.problems.append(str(error)))
        tab.on("dialog", lambda dialog: (tab.problems.append("a dialog"), dialog.dismiss()))
        tab.route(
            re.compile(r"^(?!file:|data:|blob:|http://127\.0\.0\.1:)"),
            lambda route: (tab.problems.append(route.request.url), route.abort()),
        )
        yield tab
        browser.close()
