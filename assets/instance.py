"""The Dagster instance of a warehouse, which the command line and the UI share."""

from pathlib import Path

import dagster as dg

from pipeline.storage.warehouse import Warehouse

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
"""


def dagster_home(warehouse: Warehouse) -> Path:
    home = warehouse.root / "dagster"
    with warehouse.lock("dagster"):
        if not (home / "dagster.yaml").exists():
            home.mkdir(exist_ok=True)
            (home / "dagster.yaml").write_text(_SETTINGS)
    return home


def open_instance(warehouse: Warehouse) -> dg.DagsterInstance:
    home = dagster_home(warehouse)
    # Two processes that create its databases at once would trip over each other.
    with warehouse.lock("dagster"):
        return dg.DagsterInstance.from_config(str(home))
