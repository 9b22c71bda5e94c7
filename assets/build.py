"""Assemble the definitions for one warehouse."""

from collections.abc import Iterable
from datetime import date, timedelta

import dagster as dg

from assets.automation import catch_up_sensor, nightly_schedule
from assets.daily import day_status, stage_assets
from assets.intake import log_intake
from assets.publishing import exports, report
from assets.resources import Console, Project
from pipeline.graph import STAGES
from pipeline.runtime.clock import now
from pipeline.runtime.log_days import log_span


def build_definitions(
    project: Project, console: Console | None = None, extra_days: Iterable[date] = ()
) -> dg.Definitions:
    settings, days = project.settings, partitions(project, extra_days)
    daily = [stage_assets(stage, days) for stage in STAGES.values()]
    assets = [log_intake, *daily, exports, report]
    steps = [
        dg.define_asset_job("take_in_logs", [log_intake], description="Take in new log files."),
        dg.define_asset_job("compute_day", daily, description="Plan and evaluate one day."),
        dg.define_asset_job("publish", [exports, report], description="Write exports and report."),
    ]
    return dg.Definitions(
        assets=[*assets, day_status(days)],
        jobs=[*steps, dg.define_asset_job("nightly", assets, description="All three in one run.")],
        schedules=[nightly_schedule(settings, days)],
        sensors=[catch_up_sensor(settings, days, steps, partitions)],
        resources={"project": project, "console": console or Console()},
        # A process for each asset would cost far more than most assets do.
        executor=dg.in_process_executor,
    )


def partitions(project: Project, extra_days: Iterable[date] = ()) -> dg.DailyPartitionsDefinition:
    """From the first day with logs to today, or to the last day of logs that ended long ago."""
    settings = project.settings
    today = now(settings).date()
    days = {*(log_span(project.warehouse, settings) or ()), *extra_days}
    first, last = min(days, default=today - timedelta(days=30)), max(days, default=today)
    end = last if last < today - timedelta(days=60) else max(last, today)
    return dg.DailyPartitionsDefinition(
        start_date=str(min(first, today - timedelta(days=1))),
        # Not `end_date`: Dagster's plots ignore that, and look at the 120 days up to today.
        end_offset=1 + (end - today).days,
        timezone=settings.timezone,
    )
