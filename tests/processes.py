"""Run the real command in processes of its own."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

from tests.shared.project import ROOT

COMMAND = (sys.executable, "-m", "pipeline")


def start(*arguments, command=COMMAND, **options):
    options.setdefault("env", os.environ | {"PYTHONPATH": str(ROOT)})
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*command, *map(str, arguments)], **streams | options)


def finish(process):
    output = process.communicate(timeout=600)[0]
    return process.returncode, output


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError("the condition never held")


def graphql(address, query):
    body, kind = json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    with urllib.request.urlopen(urllib.request.Request(f"{address}/graphql", body, kind)) as reply:
        return json.load(reply)["data"]


@contextmanager
def ui(*arguments, **options):
    """`slotyield ui` on a free loopback port. Yields its address."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = start("ui", "--port", port, *arguments, stdout=None, stderr=None, **options)
    try:
        address = f"http://127.0.0.1:{port}"
        wait_until(lambda: process.poll() is not None or graphql(address, "{ version }"))
        yield address
    finally:
        process.terminate()
        assert process.wait(60) == 0
