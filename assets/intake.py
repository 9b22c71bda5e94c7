"""The assets that take in log files. A file may hold many days, so they have no partitions."""

from collections.abc import Iterator
from functools import partial

import dagster as dg

from assets.alerts import alert_on_failure, check_result, warn
from assets.resources import Console, Project
from assets.specs import table_spec
from pipeline.errors import explaining
from pipeline.graph.auctions import REJECTED_ROWS
from pipeline.graph.provenance import LOG_FILES
from pipeline.ingest.intake.scan import logs_path
from pipeline.ingest.intake.take import take_in
from pipeline.publish.webhook import post_once
from pipeline.runtime.cluster import map_tasks
from pipeline.runtime.log_days import drop_empty_days


@dg.multi_asset(
    specs=[table_spec(table, "auctions") for table in (LOG_FILES, REJECTED_ROWS)],
    check_specs=[
        dg.AssetCheckSpec("logs_are_readable", asset="log_files", description="No log was refused.")
    ],
    hooks={alert_on_failure},
    can_subset=True,
)
def log_intake(
    context: dg.AssetExecutionContext, project: Project, console: dg.ResourceParam[Console]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    warehouse, settings = project.warehouse, project.settings
    path = logs_path(warehouse, settings, console.path)
    with explaining():
        map_files = partial(map_tasks, settings.compute, is_light=settings.compute.has_room_for_two)
        console.intake = intake = take_in(warehouse, settings, path, console.track, map_files)
    drop_empty_days(warehouse, settings)
    problems = "\n".join(intake.errors)
    warehouse.manifest.set_note("unreadable", problems)
    warn(context.log, console, post_once(warehouse, settings, "log_intake", problems))
    stored = sum(source.rows_stored for source in intake.taken)
    counts = {
        "log_files": {"new_files": len(intake.taken), "new_rows": stored},
        "rejected_rows": {"new_rows": sum(source.rows_rejected for source in intake.taken)},
    }
    for key in sorted(context.selected_asset_keys):
        # One version for ever, or each new file would mark every day as Unsynced.
        yield dg.MaterializeResult(
            asset_key=key, metadata=counts[key.path[0]], data_version=dg.DataVersion("all_days")
        )
    if context.selected_asset_check_keys:
        yield check_result("logs_are_readable", problems, "WARN")
