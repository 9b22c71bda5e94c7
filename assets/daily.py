"""One daily-partitioned asset for each declared table."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from assets.resources import Project
from assets.specs import table_spec
from pipeline.graph.model import Input, Stage
from pipeline.runtime.execute import run_stage
from pipeline.runtime.versions import code_version
from pipeline.settings import Settings


def stage_assets(
    stage: Stage, settings: Settings, days: dg.DailyPartitionsDefinition
) -> dg.AssetsDefinition:
    first, deps = stage.tables[0].name, _dependencies(stage, settings)

    @dg.multi_asset(
        name=stage.name,
        partitions_def=days,
        specs=[
            table_spec(table, stage.group, deps, code_version=code_version(stage))
            for table in stage.tables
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
        context: dg.AssetExecutionContext, project: Project
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        day = date.fromisoformat(context.partition_key)
        build = run_stage(project.warehouse, project.settings, stage, day, context.run.run_id)
        rows = {file.table: file.rows for file in build.files}
        for table in stage.tables:
            counted = {"dagster/partition_row_count": rows.get(table.name, 0)}
            yield dg.MaterializeResult(
                asset_key=table.name,
                data_version=dg.DataVersion(build.fingerprint),
                metadata={**counted, "status": build.status}
                | (build.figures if table.name == first else {}),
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
