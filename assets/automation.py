"""The nightly schedule, and the sensor that mends whatever else is due."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta

import dagster as dg

from assets.daily import ONLY_DUE
from assets.history import overtaken, show_due_days, unrecorded
from assets.instance import fail_dead_runs, reload_code_server
from assets.resources import Project
from pipeline.errors import UsageError
from pipeline.graph import STAGES
from pipeline.ingest.intake.scan import changed_files, list_files, logs_path, stamp
from pipeline.publish.served import is_publishing_due
from pipeline.publish.webhook import post_failure, post_once
from pipeline.runtime.clock import last_closed_day, now
from pipeline.runtime.day_spans import lack_of_logs
from pipeline.runtime.executor import Work
from pipeline.runtime.log_days import log_span
from pipeline.runtime.state import State, served_day
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.storage.bucket_errors import BucketError

_UNFINISHED = [dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED")]
_MOST_DAYS_AT_ONCE = 20
"""So that a new night does not queue behind a year of history."""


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
    settings: Settings,
    days: dg.PartitionsDefinition,
    jobs: list,
    current_days: Callable[[Project], dg.PartitionsDefinition],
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
        show_due_days(context.instance, project.warehouse, project.settings)
        if current_days(project) != days:
            reload_code_server(context)
        for requests in _next_steps(context.instance, project, days):
            tried = dg.RunsFilter(tags={"dagster/run_key": [str(r.run_key) for r in requests]})
            keys = {run.tags["dagster/run_key"] for run in context.instance.get_runs(tried)}
            if untried := [request for request in requests if request.run_key not in keys]:
                return untried[:_MOST_DAYS_AT_ONCE]
        # Logs that stop coming fail nothing, so they are reported here, once for each lost day.
        warehouse, settings = project.warehouse, project.settings
        stale = lack_of_logs(warehouse, settings) if served_day(warehouse, settings) else None
        if problem := post_once(warehouse, settings, "plans_are_fresh", stale):
            context.log.warning(problem)
        return dg.SkipReason("Nothing new is due.")

    return catch_up


def _next_steps(
    instance: dg.DagsterInstance, project: Project, days: dg.PartitionsDefinition
) -> Iterator[list[dg.RunRequest]]:
    """What could run now, most urgent first: new logs, tonight's plan, its publication, history.

    The same work is tried at most once an hour, so that one bad file or day holds up no other.
    """
    warehouse, settings = project.warehouse, project.settings
    hour = f"{now(settings):%Y-%m-%d %H}"
    try:
        files = changed_files(warehouse, settings, list_files(logs_path(warehouse, settings)))
    except UsageError:  # No logs to watch yet; stored days can still be out of date.
        files = []
    except BucketError as error:  # The run meets it too, and so shows it and alerts.
        files = []
        yield [dg.RunRequest(f"{hour} {error.kind}", job_name="take_in_logs")]
    if files:
        found = digest([(str(file), stamp(file)) for file in files])
        yield [dg.RunRequest(f"{hour} {found}", job_name="take_in_logs")]

    state, closed = State(warehouse, settings), last_closed_day(settings, now(settings))
    key = f"{hour} {warehouse.manifest.note('revision')} {digest(settings)}"

    def requests(work: Work, reason: str) -> Iterator[list[dg.RunRequest]]:
        """A run computes what it needs of earlier days, and those days' runs record that."""
        found = [
            dg.RunRequest(
                f"{key} {day} {reason} {digest([state.fingerprint(s, day) for s in stages])}",
                tags={ONLY_DUE: "true"},
                job_name="compute_day",
                partition_key=str(day),
                asset_selection=[dg.AssetKey(table.name) for s in stages for table in s.tables],
            )
            for day, stages in work.items()
            if day <= closed and days.has_partition_key(str(day))
        ]
        yield from filter(None, [found])

    def due(wanted: Iterable[date]) -> Work:
        stored = unrecorded(warehouse)
        work = {
            day: [s for s in STAGES.values() if state.is_due(s, day) or s in stored.get(day, ())]
            for day in sorted(wanted)
        }
        return {day: stages for day, stages in work.items() if stages}

    span = log_span(warehouse, settings)
    tonight = state.tonight(min(closed, span[1])) if span else []
    if not all(days.has_partition_key(str(day)) for day in tonight):
        return  # The daemon loads the partitions again within a minute.
    yield from requests(due(tonight), "due")
    if is_publishing_due(warehouse, settings):
        yield [dg.RunRequest(key, job_name="publish")]
    yield from requests(due(state.days), "due")
    yield from requests(overtaken(instance, warehouse, settings), "newest")
