"""The files that leave the warehouse. They have no partitions: they always show the newest day."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import dagster as dg

from assets.alerts import alert_on_failure
from assets.resources import Console, Project
from pipeline.graph import STAGES
from pipeline.publish.exports import EXPORTS
from pipeline.publish.served import publish_exports, publish_report, report_path
from pipeline.runtime.day_spans import staleness
from pipeline.runtime.housekeeping import clean_up


def _newest(tables: Iterable[str]) -> list[dg.AssetDep]:
    return [
        dg.AssetDep(t, partition_mapping=dg.LastPartitionMapping()) for t in sorted(set(tables))
    ]


@dg.asset(
    description="The newest plans as files for an ad server, in the warehouse's `exports` folder.",
    group_name="results",
    deps=_newest(kind.table for kind in EXPORTS.values()),
    check_specs=[
        dg.AssetCheckSpec(
            "plans_are_fresh", asset="exports", description="The plans rest on the last full day."
        )
    ],
    freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=50), timedelta(hours=26)),
    hooks={alert_on_failure},
)
def exports(
    project: Project, console: dg.ResourceParam[Console]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    warehouse, settings = project.warehouse, project.settings
    console.published = published = publish_exports(warehouse, settings)
    yield dg.MaterializeResult(
        metadata={
            "files": len(published.files),
            "plan_day": str(published.day),
            "folder": dg.MetadataValue.path(warehouse.root / "exports"),
            "notes": dg.MetadataValue.text("\n".join(published.notes)),
        }
    )
    problem = staleness(warehouse, settings)
    yield dg.AssetCheckResult(
        passed=problem is None,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"found": dg.MetadataValue.text(problem or "")},
    )


_READ_BY_OTHERS = {wanted.table for stage in STAGES.values() for wanted in stage.inputs}
_LAST_STAGES = [s for s in STAGES.values() if not {t.name for t in s.tables} & _READ_BY_OTHERS]


@dg.asset(
    description="One HTML page on the newest day: what to do, what was earned, what to look at.",
    group_name="results",
    deps=[dg.AssetDep("exports"), *_newest(stage.tables[0].name for stage in _LAST_STAGES)],
    hooks={alert_on_failure},
)
def report(project: Project) -> dg.MaterializeResult:
    warehouse, settings = project.warehouse, project.settings
    deleted = clean_up(warehouse, settings)
    return dg.MaterializeResult(
        metadata={
            "day": str(publish_report(warehouse, settings)),
            "file": dg.MetadataValue.path(report_path(warehouse)),
            "files_cleaned_up": deleted,
        }
    )
