"""Run the assets in this process, recorded on the instance that the UI shows."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

import dagster as dg

from assets.build import build_definitions
from assets.instance import fail_dead_runs, open_instance
from assets.resources import MORE_FOLLOWS, Console, Project
from pipeline.graph.model import Stage
from pipeline.storage.catalog import publish_catalog

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    """Each method returns a message for each step that failed, but not for a blocking check."""

    def __init__(self, project: Project) -> None:
        self.project, self.console = project, Console()
        self._instance = open_instance(project.warehouse)
        fail_dead_runs(self._instance, project.warehouse)
        self.load_days(())

    def load_days(self, days: Iterable[date]) -> None:
        """Define partitions that include these days, and all days with logs."""
        self._definitions = build_definitions(self.project, self.console, days)

    def take_in(self) -> list[str]:
        """It leaves the catalog to the runs that follow, or to `close`."""
        return self._run("take_in_logs", tags={MORE_FOLLOWS: "true"})

    def compute(self, day: date, stages: list[Stage]) -> list[str]:
        tables = [dg.AssetKey(table.name) for stage in stages for table in stage.tables]
        failures = self._run("compute_day", partition_key=str(day), asset_selection=tables)
        return [f"{day}, {failure}" for failure in failures]

    def publish(self) -> list[str]:
        return self._run("publish")

    def close(self) -> None:
        self._instance.dispose()
        publish_catalog(self.project.warehouse)

    def _run(self, job: str, **options: Any) -> list[str]:
        result = self._definitions.resolve_job_def(job).execute_in_process(
            run_config=_QUIET, instance=self._instance, raise_on_error=False, **options
        )
        failed = result.get_step_failure_events() or result.filter_events(lambda e: e.is_failure)
        errors = [(event, getattr(event.event_specific_data, "error", None)) for event in failed]
        if any(
            e.step_failure_data.error_source.name == "INTERRUPT"
            for e in failed
            if e.is_step_failure
        ):
            raise KeyboardInterrupt
        return [
            f"{event.step_key or job}: {_root_cause(error) if error else event.message}"
            for event, error in errors
            if not error or error.cls_name != "DagsterAssetCheckFailedError"
        ]


def _root_cause(error: Any) -> str:
    if error.cause and error.cls_name.startswith("Dagster"):
        return _root_cause(error.cause)
    return re.sub(r"^pipeline\.\S+Error: ", "", error.message.strip())
