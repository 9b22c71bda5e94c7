"""The assets that take in log files. A file may hold many days, so they have no partitions."""

from collections.abc import Iterator
from functools import partial

import dagster as dg

from assets.alerts import alert_on_failure
from assets.resources import Console, Project
from assets.specs import table_spec
from pipeline.graph.auctions import REJECTED_ROWS
from pipeline.graph.provenance import LOG_FILES
from pipeline.ingest.intake.scan import logs_path
from pipeline.ingest.intake.take import take_in
from pipeline.publish.webhook import post_failure
from pipeline.runtime.cluster import map_tasks


@dg.multi_asset(
    specs=[table_spec(table, "auctions", []) for table in (LOG_FILES, REJECTED_ROWS)],
    check_specs=[
        dg.AssetCheckSpec("logs_are_readable", asset="log_files", description="No log was refused.")
    ],
    hooks={alert_on_failure},
)
def log_intake(
    project: Project, console: dg.ResourceParam[Console]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    path = logs_path(project.warehouse, project.settings, console.path)
    console.intake = intake = take_in(
        project.warehouse,
        project.settings,
        path,
        console.track,
        partial(map_tasks, project.settings.compute),
    )
    problems = "\n".join(intake.errors)
    # A bad file is tried again and again until it is mended, but is reported once.
    is_new = problems != (project.warehouse.manifest.note("unreadable") or "")
    if is_new and not (problems and post_failure(project.settings, "log_intake", problems)):
        project.warehouse.manifest.set_note("unreadable", problems)
    stored = sum(source.rows_stored for source in intake.taken)
    rejected = sum(source.rows_rejected for source in intake.taken)
    yield dg.MaterializeResult(
        asset_key="log_files", metadata={"new_files": len(intake.taken), "new_rows": stored}
    )
    yield dg.MaterializeResult(asset_key="rejected_rows", metadata={"new_rows": rejected})
    yield dg.AssetCheckResult(
        passed=not intake.errors,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"found": dg.MetadataValue.text(problems)},
    )
