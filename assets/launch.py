"""Run the assets in this process, recorded on the instance that the UI shows."""

import re
import uuid
from collections.abc import Collection
from contextlib import closing
from datetime import date
from typing import Any

import dagster as dg

from assets.build import build_definitions, partitions
from assets.instance import fail_dead_runs, open_instance
from assets.resources import MORE_FOLLOWS, Console, Project
from pipeline.graph.model import Stage
from pipeline.runtime.ahead import Ahead
from pipeline.runtime.execute import run_stage
from pipeline.runtime.on_demand import day_lock
from pipeline.storage.catalog import publish_catalog

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_INTERRUPTED = "Query interrupted"
"""What DuckDB makes of a signal."""

# The pages of a job list only the runs that have the tag of its code location.
_SHOWN = {".dagster/repository": "__repository__@slotyield", "slotyield/started_by": "command"}


class Launcher:
    """Each method returns a message for each step that failed, but not for a blocking check."""

    def __init__(self, project: Project) -> None:
        # The caller orders the work, so a stage has nothing to wait for.
        self.project, self.console = project, Console(wait=lambda stage, day: None)
        self._instance = open_instance(project.warehouse)
        fail_dead_runs(self._instance, project.warehouse)
        self._days: dg.DailyPartitionsDefinition | None = None
        self.load_days(())

    def load_days(self, days: Collection[date]) -> None:
        """Define partitions that include these days, and all days with logs."""
        if (wanted := partitions(self.project, days)) != self._days:
            self._definitions = build_definitions(self.project, self.console, days)
            self._days = wanted

    def take_in(self) -> list[str]:
        """It leaves the catalog to the runs that follow, or to `close`."""
        return self._run("take_in_logs", {MORE_FOLLOWS: "true"})

    def compute(self, day: date, stages: list[Stage], **options: Any) -> list[str]:
        tables = [dg.AssetKey(table.name) for stage in stages for table in stage.tables]
        failures = self._run(
            "compute_day", partition_key=str(day), asset_selection=tables, **options
        )
        return [f"{day}, {failure}" for failure in failures]

    def compute_alone(self, day: date, stages: list[Stage]) -> list[str]:
        """For a day that has the machine to itself. It too leaves the catalog for later."""
        warehouse, settings = self.project.warehouse, self.project.settings
        run_id, usual = str(uuid.uuid4()), self.console.wait
        ahead = Ahead(
            stages if settings.compute.has_room_for_two else [],
            lambda stage: run_stage(warehouse, settings, stage, day, run_id),
        )
        self.console.wait = lambda stage, day: ahead.wait(stage)
        try:
            with day_lock(warehouse, day), closing(ahead):
                return self.compute(day, stages, run_id=run_id, tags={MORE_FOLLOWS: "true"})
        finally:
            self.console.wait = usual

    def publish(self, *, with_report: bool = True) -> list[str]:
        only = None if with_report else [dg.AssetKey("exports")]
        return self._run("publish", asset_selection=only)

    def close(self) -> None:
        self._instance.dispose()
        publish_catalog(self.project.warehouse)

    def _run(self, job: str, tags: dict[str, str] | None = None, **options: Any) -> list[str]:
        result = self._definitions.resolve_job_def(job).execute_in_process(
            run_config=_QUIET,
            instance=self._instance,
            raise_on_error=False,
            tags=_SHOWN | (tags or {}),
            **options,
        )
        failed = result.get_step_failure_events() or result.filter_events(lambda e: e.is_failure)
        errors = [(event, getattr(event.event_specific_data, "error", None)) for event in failed]
        if any(
            e.step_failure_data.error_source.name == "INTERRUPT"
            for e in failed
            if e.is_step_failure
        ) or any(error and _INTERRUPTED in _root_cause(error) for _, error in errors):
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
