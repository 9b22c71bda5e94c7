"""Run the assets in this process, recorded on the instance that the UI shows."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import dagster as dg

from assets.build import build_definitions
from assets.instance import open_instance
from assets.intake import Console
from assets.resources import Project
from pipeline.graph.model import Stage

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._instance = open_instance(project.warehouse)

    def take_in(self, console: Console) -> None:
        definitions = build_definitions(self._project, console)
        self._run(definitions.resolve_job_def("take_in_logs"))

    def load_days(self, days: Iterable[date]) -> None:
        """Define partitions that include these days, and all days with logs."""
        definitions = build_definitions(self._project, extra_days=days)
        self._daily_job = definitions.resolve_job_def("compute_day")

    def compute(self, day: date, stages: list[Stage]) -> None:
        """Run some stages of a day. What failed or was blocked is in the manifest afterwards."""
        tables = [dg.AssetKey(table.name) for stage in stages for table in stage.tables]
        self._run(
            self._daily_job, partition_key=str(day), asset_selection=tables, raise_on_error=False
        )

    def _run(self, job: dg.JobDefinition, **options: Any) -> None:
        job.execute_in_process(run_config=_QUIET, instance=self._instance, **options)
