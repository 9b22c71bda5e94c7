"""The Dagster instance of a warehouse, which the command line and the UI share."""

import os
import time
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from filelock import Timeout

from assets.history import forget_recording
from pipeline.storage.warehouse import Warehouse, write_atomically

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
event_log_storage:
  module: assets.instance
  class: EventLog
  config:
    base_dir:
      env: DAGSTER_HOME
retention:
  sensor:
    purge_after_days:
      skipped: 1
"""

# Capturing a run's output takes four processes, and the terminal from its progress bars.
_UNCAPTURED = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}

_SECONDS_TO_START = 120


class EventLog(ConsolidatedSqliteEventLogStorage):
    """Dagster's SQLite event log on one pool. Its own makes a new engine for each event, which
    costs a small day more than all its computing does.

    This is the one private part of Dagster that is imported. Each warehouse's dagster.yaml names
    this class, so it has to stay.
    """

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        address = sqlalchemy.URL.create("sqlite", database=self.get_db_path())
        engine = sqlalchemy.create_engine(address, connect_args={"timeout": 60}, max_overflow=-1)
        # Safe in WAL mode: a power cut can lose the last events, but not damage the log.
        sqlalchemy.event.listen(
            engine, "connect", lambda connection, _: connection.execute("pragma synchronous = 1")
        )
        return engine

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._engine.begin()

    def run_connection(self, run_id: str | None) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._engine.begin()

    def has_table(self, table_name: str) -> bool:
        return table_name in self._columns

    def _has_asset_key_col_on_connection(self, conn: object, column_name: str) -> bool:
        return column_name in self._columns["asset_keys"]

    @cached_property
    def _columns(self) -> dict[str, set[str]]:
        """By table. Dagster asks for them anew with each event."""
        found = sqlalchemy.inspect(self._engine).get_multi_columns()
        return {table: {c["name"] for c in columns} for (_, table), columns in found.items()}

    def upgrade(self) -> None:
        super().upgrade()
        vars(self).pop("_columns", None)

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


def dagster_home(warehouse: Warehouse) -> Path:
    home = warehouse.root / "dagster"
    with warehouse.lock("dagster"):
        if not (home / "dagster.yaml").exists():
            write_atomically(home / "dagster.yaml", _SETTINGS)
    return home


def open_instance(warehouse: Warehouse) -> dg.DagsterInstance:
    # dagster.yaml finds the event log by this variable, so that the folder can be moved.
    os.environ["DAGSTER_HOME"] = str(dagster_home(warehouse))
    # Two processes that create its databases at once would trip over each other.
    with warehouse.lock("dagster"):
        instance = dg.DagsterInstance.local_temp(os.environ["DAGSTER_HOME"], _UNCAPTURED)
        instance.get_runs_count()
    return instance


def reload_code_server(context: dg.SensorEvaluationContext) -> None:
    """Have `dagster dev` load the definitions again, which it otherwise does only when asked."""
    if connect := getattr(context.code_location_origin, "create_client", None):
        connect().reload_code(timeout=context.instance.code_server_reload_timeout)


def fail_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse) -> list[str]:
    """Close the runs whose process was killed: they would hold their place in the queue for ever.

    A live run holds a lock, which the system releases when its process ends.
    """
    dead = []
    unfinished = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for record in instance.get_run_records(dg.RunsFilter(statuses=unfinished)):
        run = record.dagster_run
        lock = warehouse.lock(f"run-{run.run_id}")
        if time.time() - record.update_timestamp.timestamp() < _SECONDS_TO_START:
            continue
        with suppress(Timeout), lock.acquire(blocking=False):
            current = instance.get_run_by_id(run.run_id)
            if current and current.status in unfinished:
                instance.report_run_failed(run, "Its process ended without finishing it.")
                dead.append(run.run_id)
                if day := run.tags.get("dagster/partition"):
                    forget_recording(warehouse, day)
            Path(lock.lock_file).unlink(missing_ok=True)
    return dead
