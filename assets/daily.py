"""One daily-partitioned asset for each declared table."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from assets.alerts import alert_on_failure
from assets.pictures import PICTURES, picture
from assets.resources import Console, Project
from assets.specs import table_spec
from pipeline.graph.model import Input, Stage
from pipeline.runtime.execute import run_stage
from pipeline.runtime.stored_day import read_day
from pipeline.runtime.versions import recipe_version
from pipeline.settings import Settings
from pipeline.storage.records import Build


def stage_assets(
    stage: Stage, settings: Settings, days: dg.DailyPartitionsDefinition
) -> dg.AssetsDefinition:
    first, deps = stage.tables[0].name, _dependencies(stage, settings)
    version = recipe_version(stage, settings)

    @dg.multi_asset(
        name=stage.name,
        partitions_def=days,
        hooks={alert_on_failure},
        specs=[
            table_spec(table, stage.group, deps, code_version=version) for table in stage.tables
        ],
        check_specs=[
            dg.AssetCheckSpec(
                check.name,
                asset=first,
                description=check.description,
                blocking=check.is_blocking,
                partitions_def=days,
            )
            for check in stage.checks
        ],
    )
    def compute(
        context: dg.AssetExecutionContext, project: Project, console: dg.ResourceParam[Console]
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        day = date.fromisoformat(context.partition_key)
        console.wait(stage, day)
        build = run_stage(project.warehouse, project.settings, stage, day, context.run.run_id)
        for table in stage.tables:
            yield dg.MaterializeResult(
                asset_key=table.name,
                data_version=dg.DataVersion(build.fingerprint),
                metadata=_metadata(project, build, table.name, is_first=table.name == first),
            )
        for check in build.checks:
            severity = "ERROR" if check.is_blocking else "WARN"
            yield dg.AssetCheckResult(
                asset_key=first,
                check_name=check.name,
                passed=check.is_passed,
                severity=dg.AssetCheckSeverity(severity),
                metadata={"found": dg.MetadataValue.text(check.message)} if check.message else {},
            )

    return compute


def _metadata(project: Project, build: Build, table: str, is_first: bool) -> dict[str, Any]:
    rows = sum(file.rows for file in build.files if file.table == table)
    metadata: dict[str, Any] = {"dagster/partition_row_count": rows, "status": build.status}
    if is_first:
        metadata |= {k: v for k, v in build.figures.items() if v is not None and math.isfinite(v)}
    if rows and table in PICTURES:
        with read_day(
            project.warehouse, project.settings, build.day, [table, "slot_market"]
        ) as day:
            metadata |= picture(day, table)
    return metadata


def _dependencies(stage: Stage, settings: Settings) -> list[dg.AssetDep]:
    offsets: dict[str, list[int]] = {}
    for wanted in stage.inputs:
        offsets.setdefault(wanted.table, []).extend(_offsets(wanted, settings))
    deps = [
        dg.AssetDep(
            table,
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=min(days),
                end_offset=max(days),
                allow_nonexistent_upstream_partitions=True,
            ),
        )
        for table, days in offsets.items()
    ]
    return deps + ([dg.AssetDep("log_files"), dg.AssetDep("rejected_rows")] * stage.reads_logs)


def _offsets(wanted: Input, settings: Settings) -> tuple[int, int]:
    days = wanted.days(settings)
    return {"same_day": (0, 0), "window": (1 - days, 0), "plan_in_force": (-days, -1)}[wanted.span]
