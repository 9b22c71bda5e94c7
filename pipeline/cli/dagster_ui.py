"""Run the Dagster UI and daemon on a warehouse, and stop both together."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

from assets.build import partitions
from assets.instance import open_instance
from assets.resources import Project
from pipeline.cli.console import say
from pipeline.cli.options import Place
from pipeline.errors import SlotyieldError, UsageError
from pipeline.storage.warehouse import write_atomically

_WORKSPACE = """\
load_from:
  - python_module:
      module_name: assets.definitions
      location_name: slotyield
"""

# What the command `dagster-daemon` runs, which may not be on the path.
_DAEMON = """\
from importlib.metadata import entry_points
entry_points(group="console_scripts")["dagster-daemon"].load()()
"""


def serve(place: Place, port: int) -> None:
    _ = place.settings  # Bad settings get our message, not a failed code location.
    _require_free(port)
    warehouse = place.warehouse(create=True)
    open_instance(warehouse).dispose()
    workspace = warehouse.root / "dagster" / "workspace.yaml"
    write_atomically(workspace, _WORKSPACE)
    project = Project(warehouse_folder=str(warehouse.root), settings_file=place.config_path)
    environment = os.environ | {"SLOTYIELD_WAREHOUSE": project.warehouse_folder}
    environment |= {"SLOTYIELD_CONFIG": project.settings_file} if project.settings_file else {}

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    shared = ["--workspace", str(workspace), "--log-level", "warning"]
    # Every run prints each of its events, which the UI shows better.
    with (warehouse.root / "dagster" / "ui.log").open("w") as log:
        children = [
            subprocess.Popen(
                # -P keeps a folder named `assets` or `pipeline` here from hiding the package.
                [sys.executable, "-P", *command, *shared],
                env=environment,
                stdout=log,
                stderr=log,
                process_group=0,
            )
            for command in (
                ["-m", "dagster_webserver", "--host", "127.0.0.1", "--port", str(port)],
                ["-c", _DAEMON, "run"],
            )
        ]
    try:
        _watch(project, children, port)
    except KeyboardInterrupt:
        say("Stopping.")
    finally:
        _stop(children)


def _require_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise UsageError(
            f"Port {port}: {os.strerror(error.errno or 0)}. Choose another with --port."
        ) from None


def _watch(project: Project, children: list[subprocess.Popen[bytes]], port: int) -> None:
    """Reload the UI when the days or the settings change. The daemon reloads by itself."""
    shown, is_announced = _definitions_key(project), False
    while all(child.poll() is None for child in children):
        with suppress(OSError, SlotyieldError):  # Not up yet, or settings that are being edited.
            if not is_announced:
                _ask(port, "{ version }")
                say(f"Serving http://127.0.0.1:{port}. Press Ctrl-C to stop.")
                is_announced = True
            elif (key := _definitions_key(project)) != shown:
                _ask(port, "mutation { reloadWorkspace { __typename } }")
                shown = key
        time.sleep(5 if is_announced else 0.5)
    raise SlotyieldError(f"Dagster stopped. See {project.warehouse_folder}/dagster/ui.log.")


def _definitions_key(project: Project) -> object:
    return partitions(project).get_serializable_unique_identifier(), project.settings


def _ask(port: int, query: str) -> None:
    body, kind = json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", body, kind)
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).close()


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    """Ask each process group to end, then end what is left. Stored days survive either."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        for child in children:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, number)
        for child in children:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                child.wait(10)
