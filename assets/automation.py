"""The nightly schedule, and the sensor that mends whatever else is due."""

from collections.abc import Iterator
from datetime import timedelta

import dagster as dg

from assets.instance import fail_dead_runs
from assets.resources import Project
from pipeline.errors import UsageError
from pipeline.ingest.intake.scan import changed_files, list_files, logs_path
from pipeline.publish.served import is_publishing_due
from pipeline.publish.webhook import post_failure
from pipeline.runtime.clock import last_closed_day, now
from pipeline.runtime.day_spans import staleness
from pipeline.runtime.state import State, served_day
from pipeline.runtime.versions import digest
from pipeline.settings import Settings

_UNFINISHED = [dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED")]


def nightly_schedule(settings: Settings, days: dg.PartitionsDefinition) -> dg.ScheduleDefinition:
    hour, minute = settings.nightly.time.split(":")

    @dg.schedule(
        job_name="nightly",
        cron_schedule=f"{int(minute)} {int(hour)} * * *",
        execution_timezone=settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Take in logs, compute yesterday, and publish.",
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        yesterday = str(context.scheduled_execution_time.date() - timedelta(days=1))
        if not days.has_partition_key(yesterday):
            return dg.SkipReason("The logs ended long ago. The sensor takes in any that arrive.")
        return dg.RunRequest(run_key=yesterday, partition_key=yesterday)

    return every_night


def catch_up_sensor(
    settings: Settings, days: dg.PartitionsDefinition, jobs: list
) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=jobs,
        minimum_interval_seconds=settings.nightly.check_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Take in new files, compute the days that are missing or out of date, publish.",
    )
    def catch_up(
        context: dg.SensorEvaluationContext, project: Project
    ) -> list[dg.RunRequest] | dg.SkipReason:
        for run_id in fail_dead_runs(context.instance, project.warehouse):
            post_failure(project.settings, "a run", "Its process was killed.", run_id=run_id)
        if context.instance.get_runs_count(dg.RunsFilter(statuses=_UNFINISHED)):
            return dg.SkipReason("Waiting for the runs under way.")
        for requests in _next_steps(project, days):
            tried = dg.RunsFilter(tags={"dagster/run_key": [str(r.run_key) for r in requests]})
            keys = {run.tags["dagster/run_key"] for run in context.instance.get_runs(tried)}
            if untried := [request for request in requests if request.run_key not in keys]:
                return untried
        _report_staleness(project)
        return dg.SkipReason("Nothing new is due.")

    return catch_up


def _next_steps(project: Project, days: dg.PartitionsDefinition) -> Iterator[list[dg.RunRequest]]:
    """What could run now, most urgent first. The same work is tried at most once an hour, so
    that one bad file or day does not hold up the rest."""
    warehouse, settings = project.warehouse, project.settings
    hour = f"{now(settings):%Y-%m-%d %H}"
    try:
        files = changed_files(warehouse, settings, list_files(logs_path(warehouse, settings)))
    except UsageError:  # No logs to watch yet; stored days can still be out of date.
        files = []
    if files:
        found = digest([(str(file), file.stat().st_mtime_ns) for file in files])
        yield [dg.RunRequest(f"{hour} {found}", job_name="take_in_logs")]

    state, closed = State(warehouse, settings), last_closed_day(settings, now(settings))
    key = f"{hour} {warehouse.manifest.note('revision')} {digest(settings)}"
    due = state.ready(
        state.work(d for d in state.days if d <= closed), warehouse.manifest.failures()
    )
    requests = [
        dg.RunRequest(
            f"{key} {day} {digest([state.fingerprint(stage, day) for stage in stages])}",
            job_name="compute_day",
            partition_key=str(day),
            asset_selection=[dg.AssetKey(table.name) for s in stages for table in s.tables],
        )
        for day, stages in due.items()
        # A day outside the partitions waits for the daemon to load them again, within a minute.
        if days.has_partition_key(str(day))
    ]
    if requests:
        yield requests
    if len(requests) == len(due) and is_publishing_due(warehouse, settings):
        yield [dg.RunRequest(key, job_name="publish")]


def _report_staleness(project: Project) -> None:
    """Logs that stop coming fail nothing, so they are reported here, once for each lost day."""
    warehouse, settings = project.warehouse, project.settings
    problem = served_day(warehouse, settings) and staleness(warehouse, settings)
    is_new = problem and warehouse.manifest.note("stale") != problem
    if problem and is_new and not post_failure(settings, "plans_are_fresh", problem):
        warehouse.manifest.set_note("stale", problem)
