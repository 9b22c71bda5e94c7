"""Assemble the definitions for one warehouse."""

import warnings
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg

from assets.daily import stage_assets
from assets.intake import Console, log_intake
from assets.resources import Project
from pipeline.graph import STAGES, TABLES
from pipeline.runtime.state import State

# Partitioned checks are a preview feature, which Dagster would announce for each one.
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
warnings.filterwarnings("ignore", category=dg.BetaWarning)


def build_definitions(
    project: Project, console: Console | None = None, extra_days: Iterable[date] = ()
) -> dg.Definitions:
    days = _partitions(project, extra_days)
    daily = [stage_assets(stage, project.settings, days) for stage in STAGES.values()]
    every_day = dg.AssetSelection.assets(*(name for name in TABLES if name != "rejected_rows"))
    return dg.Definitions(
        assets=[log_intake, *daily],
        jobs=[
            dg.define_asset_job("take_in_logs", [log_intake], description="Take in new log files."),
            dg.define_asset_job("compute_day", every_day, description="Plan and evaluate a day."),
        ],
        resources={"project": project, "console": console or Console()},
        # A process for each asset would cost far more than most assets do.
        executor=dg.in_process_executor,
    )


def _partitions(project: Project, extra_days: Iterable[date]) -> dg.DailyPartitionsDefinition:
    """From the first day with logs, up to today or the last day with logs."""
    zone = project.settings.timezone
    today = datetime.now(ZoneInfo(zone)).date()
    days = State(project.warehouse, project.settings).days | set(extra_days)
    return dg.DailyPartitionsDefinition(
        start_date=str(min(days, default=today - timedelta(days=90))),
        timezone=zone,
        end_offset=1 + (max([today, *days]) - today).days,
    )
