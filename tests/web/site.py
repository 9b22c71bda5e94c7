"""A stand-in publisher's site, with the real Prebid.js, and a browser tab on it."""

import json
import re
import threading
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from pipeline.publish.exports import script
from tests.prebid.harness import bundle
from tests.processes import wait_until
from tests.shared.project import ROOT
from tests.web.support import configure, floors_text

OWN = {"top": 0.5, "side": 0.25}
"""The floors of tests/prebid/page.js."""

PRICES = {"top": {"one": 2.0, "two": 0.1}}
FLOORS_MODULES = ("priceFloors", "currency", "prebidServerBidAdapter")
MODULES = (*FLOORS_MODULES, "consentManagementTcf", "tcfControl", "genericAnalyticsAdapter")


def documented_tag(page="docs/guides/prebid-page.md"):
    return re.search(r"```html\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


def has_own_floors(requests):
    return [(r["floor"], r["sy_arm"], r["sy_floor"]) for r in requests] == [
        (OWN[r["slot"]], None, None) for r in requests
    ]


@cache
def _build(version):
    return bundle(*MODULES, version=version)


class Site:
    """`files` is what it serves, and a path in `stalled` is answered only after `release`. It
    stands in for the bidders' endpoint and for Prebid Server, and takes the script's events."""

    def __init__(self, project, page, version):
        self.project, self.page, self.version = project, page, version
        self.files = {
            "/prebid.js": _build(version),
            "/page.js": (ROOT / "tests/prebid/page.js").read_text(),
        }
        self.stalled, self.released = set(), threading.Event()
        self.events, self.server_requests, self.heard = [], [], defaultdict(str)
        self.address, self.warnings = None, []
        page.on("console", lambda said: "slotyield:" in said.text and self.warn(said.text))

    def warn(self, text):
        self.warnings.append(text)

    def release(self):
        self.released.set()

    def host(self, *groups, delay=5000, server="", more="", **file):
        """The script and our floors, as `publishing.destination` would."""
        configure(self.project, f"auction_delay_ms = {delay}\n{server}", more)
        self.files["/slotyield.js"] = script.render(self.project.settings)
        self.files["/prebid-floors.json"] = floors_text(*groups, **file) if groups else None

    def visit(self, setup="{}", before="", script="/slotyield.js", tag=None, draw=0.3):
        """Open the page with the guide's tag. `setup` and `before` are JavaScript."""
        tag = documented_tag() if tag is None else tag
        tag = tag.replace("https://floors.example.com/slotyield.js", script)
        is_awaited = bool(tag) and script not in self.stalled
        self.files["/story"] = f"""<!doctype html><link rel="icon" href="data:,">
            <script>
              addEventListener("error", (event) => window.hasFailed ||= !event.message, true);
              window.draw = {draw}; Math.random = () => draw;
              const setup = {setup}; {before}
            </script>
            {tag}<script async src="/prebid.js"></script>
            <script src="/page.js"></script><div id="top"></div><div id="side"></div>"""
        self.page.goto(f"{self.address}/story?reader=visitor-4711")
        if is_awaited:
            self.until("pbjs.hasSlotyield || window.hasFailed")

    def until(self, condition):
        self.page.wait_for_function(condition, polling=5)

    def run(self, code):
        """In Prebid's queue."""
        self.page.evaluate(f"new Promise((done) => pbjs.que.push(() => {{ {code}; done() }}))")

    def show_ads(self, *prices):
        """An auction for each of {slot: {bidder: price}}. Returns the requests to the ad server."""
        each = """(all) => new Promise(async (done, fail) => {
            setTimeout(fail, 15000, new Error("The auction hangs."));
            const seen = [];
            for (const prices of all) seen.push(...await showAds(prices));
            done(seen);
        })"""
        return self.page.evaluate(each, list(prices))

    def reported(self, count):
        """Leave the page, and give the events once there are that many."""
        self.page.goto("about:blank")
        wait_until(lambda: len(self.events) >= count, 15)
        return self.events


@contextmanager
def on_loopback(site):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            site.heard[path] += str(self.headers)
            if path in site.stalled:
                site.released.wait(120)
            self.answer(site.files.get(path), "text/html" if path == "/story" else "text/plain")

        def do_POST(self):
            posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            site.heard[self.path] += f"{self.headers} {posted}"
            if self.path == "/prebid-server":
                site.server_requests.append(posted)
                return self.answer("{}", "text/plain")
            if self.path in site.stalled:
                site.released.wait(120)
            if self.path == "/broken":
                return self.answer(None, "text/plain")
            if self.path == "/events":
                site.events += posted
            self.answer(json.dumps([imp for imp in posted if imp.get("cpm")]), "text/plain")

        def answer(self, text, kind):
            body = (text or "").encode()
            self.send_response(404 if text is None else 200)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Set-Cookie", "visitor=visitor-4711; Path=/")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # A page that has been left no longer listens.
        site.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield site
        site.release()
        server.shutdown()
