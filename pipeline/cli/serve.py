"""Start the Dagster UI on a warehouse."""

import os
import sys

from assets.instance import dagster_home
from pipeline.cli.console import say
from pipeline.cli.options import Place


def serve(place: Place, port: int) -> None:
    _ = place.settings  # Bad settings get our message, not a failed code location.
    warehouse = place.warehouse(create=True)
    os.environ["DAGSTER_HOME"] = str(dagster_home(warehouse))
    os.environ["SLOTYIELD_WAREHOUSE"] = str(warehouse.root)
    if place.config:
        os.environ["SLOTYIELD_CONFIG"] = str(place.config.resolve())
    say(f"Serving http://127.0.0.1:{port}. Press Ctrl-C to stop.")
    options = ["--module-name", "assets.definitions", "--host", "127.0.0.1", "--port", str(port)]
    os.execv(sys.executable, [sys.executable, "-m", "dagster", "dev", *options])
