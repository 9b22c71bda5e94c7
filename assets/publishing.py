"""The files that leave the warehouse. They have no partitions: they always show the newest day."""

from collections.abc import Iterator
from datetime import timedelta

import dagster as dg

from assets.alerts import alert_on_failure, check_result, warn
from assets.resources import Console, Project
from assets.specs import MAIN
from pipeline.errors import explaining
from pipeline.graph import STAGES
from pipeline.graph.lineage import ancestors
from pipeline.publish.exports import EXPORTS
from pipeline.publish.folder import exports_folder
from pipeline.publish.served import publish_exports, publish_report, report_path
from pipeline.publish.webhook import post_once
from pipeline.runtime.day_spans import lack_of_logs
from pipeline.runtime.housekeeping import clean_up
from pipeline.runtime.state import served_day

_CHECKS = {
    "plans_are_fresh": "The plans rest on the last full day.",
    "plans_pass_the_gate": "The newest plans were fit to replace the served ones.",
    "exports_are_made": "No export is left as it was because of a fault, such as in a sheet.",
    "exports_are_uploaded": "`publishing.destination`, if it is set, has the served files.",
    "no_surprise_in_exports": "No file was withdrawn, or replaced by your own floors unasked.",
}


@dg.asset(
    description="The newest plans as files for an ad server, in the warehouse's `exports` folder.",
    group_name="results",
    tags=MAIN,
    deps=sorted({"pg_schedules", *(kind.table for kind in EXPORTS.values())}),
    check_specs=[
        dg.AssetCheckSpec(name, asset="exports", description=description)
        for name, description in _CHECKS.items()
    ],
    freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=50), timedelta(hours=26)),
    hooks={alert_on_failure},
)
def exports(
    context: dg.AssetExecutionContext, project: Project, console: dg.ResourceParam[Console]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    warehouse, settings = project.warehouse, project.written_settings
    with explaining():
        console.published = published = publish_exports(
            warehouse, settings, force=console.is_forced, resume=console.is_resumed
        )
    yield dg.MaterializeResult(
        metadata={
            "plan_day": str(published.day),
            "publication": published.number,
            "files": len(published.files),
            "folder": dg.MetadataValue.path(exports_folder(warehouse)),
            "notes": dg.MetadataValue.text("\n".join(published.notes)),
        }
    )
    yield check_result(
        "plans_are_fresh", published.instead or lack_of_logs(warehouse, settings), "WARN"
    )
    day = str(served_day(warehouse, settings))
    for name, problem, severity in (
        ("plans_pass_the_gate", published.held, "ERROR"),
        ("exports_are_made", " ".join(published.faults), "ERROR"),
        ("exports_are_uploaded", published.not_uploaded, "ERROR"),
        ("no_surprise_in_exports", " ".join(published.alerts), "WARN"),
    ):
        yield check_result(name, problem, severity)
        warn(
            context.log,
            console,
            post_once(warehouse, settings, name, problem, day, context.run.run_id),
        )


def _last_tables() -> list[str]:
    """A table of each stage that no other stage comes from, so that the report waits for all."""
    feeding = {
        name
        for stage in STAGES.values()
        for table in stage.tables
        for name in ancestors(table.name) - {own.name for own in stage.tables}
    }
    return [s.tables[0].name for s in STAGES.values() if not feeding & {t.name for t in s.tables}]


@dg.asset(
    description="One HTML page on the newest day: what to do, what was earned, what to look at.",
    group_name="results",
    tags=MAIN,
    deps=sorted({"exports", "revenue_summary", *_last_tables()}),
    hooks={alert_on_failure},
)
def report(project: Project) -> dg.MaterializeResult:
    warehouse, settings = project.warehouse, project.settings
    with explaining():
        deleted = clean_up(warehouse, settings)
        day = publish_report(warehouse, settings)
    return dg.MaterializeResult(
        metadata={
            "day": str(day),
            "file": dg.MetadataValue.path(report_path(warehouse)),
            "files_cleaned_up": deleted,
        }
    )
