"""The real server in a process of its own, and events for it."""

import http.client
import json
import re
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import uvicorn

from pipeline.web.app import make_app
from pipeline.web.server import listen
from tests.processes import start

ORIGIN = "https://example.com"


def configure(project, server="", more="", origin=ORIGIN):
    project.config.write_text(
        f'{more}\n[server]\norigins = ["{origin}"]\nfolder = "logs"\n{server}'
    )


@contextmanager
def serving(project, port=0, **options):
    """Yields the process, with its `port` and `address`."""
    process = start("serve", "--port", port, *project.options, **options)
    try:
        line = process.stdout.readline()
        found = re.search(r"http://127\.0\.0\.1:(\d+)", line)
        assert found, line
        process.address, process.port = found[0], int(found[1])
        yield process
    finally:
        process.kill()
        process.wait()
        process.stdout.close()


@contextmanager
def in_thread(project, now=None):
    """The same routes, without a process's cost. Setting `now` moves their clock."""
    running = SimpleNamespace(now=now or time.time())
    exports = project.warehouse.root / "exports"
    app = make_app(project.settings, exports, project.logs, lambda: running.now)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", proxy_headers=False))
    with listen("127.0.0.1", 0) as listener:
        running.port = listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield running
        finally:
            server.should_exit = True
            thread.join()


def connect(server):
    return http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)


def post(connection, events, **headers):
    body = events if isinstance(events, bytes) else json.dumps(events)
    connection.request("POST", "/events", body, {"Origin": ORIGIN} | headers)
    answer = connection.getresponse()
    answer.read()
    return answer.status


def group(arm, values, weight=100, fields=("adUnitCode",), **more):
    """A model group of ours."""
    version = f"slotyield-2026-01-05-{arm}-w{weight}-c5"
    rules = {"schema": {"fields": fields}, "values": values}
    return {"modelVersion": version, "modelWeight": weight} | rules | more


def floors_text(*groups, **more):
    return json.dumps({"floorsSchemaVersion": 2, "currency": "USD", "modelGroups": groups} | more)


def auction(name, *prices, slot="top", **more):
    bids = [{"bidder": f"dsp-{n}", "cpm": cpm, "currency": "USD"} for n, cpm in enumerate(prices)]
    return {"kind": "auction", "id": str(name), "slot": slot, "bids": bids} | more


def win(name, price, **more):
    return auction(name, price, kind="win", **more)
