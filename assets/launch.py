"""The command line's runs, on the instance that the UI shows."""

import re
import uuid
from collections.abc import Collection
from datetime import date
from typing import Any

import dagster as dg

from assets.build import build_definitions, partitions
from assets.history import begin_recording, overtaken, show_due_days, unrecorded
from assets.instance import fail_dead_runs, open_instance
from assets.resources import MORE_FOLLOWS, Console, Project
from pipeline.graph import STAGES
from pipeline.runtime.executor import INTERRUPTED, Outcome, Work
from pipeline.storage.catalog import publish_catalog

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

# The pages of a job list only the runs that have the tag of its code location.
_SHOWN = {".dagster/repository": "__repository__@slotyield", "slotyield/started_by": "command"}


class Launcher:
    """Taking in and publishing return a message for each step that failed."""

    def __init__(self, project: Project) -> None:
        self.project, self.console = project, Console()
        self._instance = open_instance(project.warehouse)
        fail_dead_runs(self._instance, project.warehouse)
        self._days: dg.DailyPartitionsDefinition | None = None
        self.load_days(())

    def load_days(self, days: Collection[date]) -> None:
        """Define partitions that include these days, and all days with logs."""
        if not (self._days and all(self._days.has_partition_key(str(day)) for day in days)):
            self._definitions = build_definitions(self.project, self.console, days)
            self._days = partitions(self.project, days)

    def take_in(self) -> list[str]:
        """It leaves the catalog to the runs that follow, or to `close`."""
        return self._run("take_in_logs", {MORE_FOLLOWS: "true"})

    def record(self, outcome: Outcome) -> None:
        """A run for a day that the executor has computed, and for what else of it is unrecorded."""
        warehouse, day = self.project.warehouse, outcome.day
        behind = unrecorded(warehouse), overtaken(self._instance, warehouse, self.project.settings)
        names = {*outcome.stages, *(stage.name for work in behind for stage in work.get(day, ()))}
        run_id = str(uuid.uuid4()) if self._instance.has_run(outcome.run_id) else outcome.run_id
        self.load_days([day])
        self.console.outcomes = {run_id: outcome}
        begin_recording(self._instance, warehouse, day, names)
        tables = [dg.AssetKey(table.name) for name in names for table in STAGES[name].tables]
        options = {"run_id": run_id, "partition_key": str(day), "asset_selection": tables}
        self._run("compute_day", {MORE_FOLLOWS: "true"}, **options)

    def show_due_days(self) -> None:
        show_due_days(self._instance, self.project.warehouse, self.project.settings)

    def record_the_rest(self) -> None:
        warehouse = self.project.warehouse
        self._record_stored(unrecorded(warehouse))
        self._record_stored(overtaken(self._instance, warehouse, self.project.settings))
        self.show_due_days()

    def _record_stored(self, work: Work) -> None:
        for day, stages in work.items():
            stored = self.project.warehouse.manifest.build(stages[0].name, day)
            run_id = stored.run_id if stored and _is_uuid(stored.run_id) else str(uuid.uuid4())
            self.record(Outcome(day, run_id, [stage.name for stage in stages]))

    def publish(self, *, with_report: bool = True) -> list[str]:
        only = None if with_report else [dg.AssetKey("exports")]
        return self._run("publish", {MORE_FOLLOWS: "true"}, asset_selection=only)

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
        ) or any(error and INTERRUPTED in _root_cause(error) for _, error in errors):
            raise KeyboardInterrupt
        return [
            f"{event.step_key or job}: {_root_cause(error) if error else event.message}"
            for event, error in errors
        ]


def _is_uuid(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f-]{36}", text))


def _root_cause(error: Any) -> str:
    if error.cause and error.cls_name.startswith("Dagster"):
        return _root_cause(error.cause)
    return re.sub(r"^pipeline\.\S+Error: ", "", error.message.strip())
