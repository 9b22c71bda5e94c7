"""One daily-partitioned asset for each declared table.

A run's first step has the executor compute the day, with whatever that needs of earlier days. Each
step then records its own stage. In Dagster a day depends only on the same day, since a dependency
on a window would widen a backfill to days that nobody chose.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import dagster as dg

from assets.alerts import alert_on_failure
from assets.history import DAY_STATUS, begin_recording
from assets.metadata import table_metadata
from assets.resources import Console, Project
from assets.specs import MAIN, table_spec
from pipeline.errors import located
from pipeline.graph import STAGE_OF, STAGES
from pipeline.graph.model import Stage
from pipeline.queries import statement
from pipeline.runtime.day_spans import why_blocked
from pipeline.runtime.executor import Executor, Outcome
from pipeline.runtime.state import State
from pipeline.storage.catalog import open_catalog
from pipeline.storage.records import Build, CheckResult
from pipeline.storage.warehouse import Warehouse

ONLY_DUE = "slotyield/only_due"
"""The tag of a run that computes nothing that is up to date."""


def day_status(days: dg.DailyPartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        DAY_STATUS,
        description="Whether each day is up to date, as `slotyield status` has it. While one is "
        "not, its main tables show as Unsynced.",
        group_name="auctions",
        tags=MAIN,
        partitions_def=days,
    )


def stage_assets(stage: Stage, days: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=stage.name,
        partitions_def=days,
        hooks={alert_on_failure},
        can_subset=True,
        specs=[table_spec(table, stage.group) for table in stage.tables],
        check_specs=[
            dg.AssetCheckSpec(
                check.name,
                asset=stage.tables[0].name,
                description=check.description,
                blocking=check.is_blocking,
                partitions_def=days,
            )
            for check in stage.checks
        ],
    )
    def record(
        context: dg.AssetExecutionContext, project: Project, console: dg.ResourceParam[Console]
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        outcome, warehouse = console.outcomes.get(context.run.run_id), project.warehouse
        if outcome is None:
            outcome = console.outcomes[context.run.run_id] = _compute(context, project)
        if failure := outcome.failures.get(stage.name):
            raise dg.Failure(failure.cause, {"trace": failure.trace}, allow_retries=False)
        blocked, build = (
            why_blocked(warehouse, outcome.day),
            warehouse.manifest.build(stage.name, outcome.day),
        )
        if (stage.name in outcome.unmet and not (blocked and stage.reads_logs)) or build is None:
            causes = " ".join(failure.cause for failure in outcome.failures.values())
            raise dg.Failure(causes or blocked or "What it reads is missing.", allow_retries=False)
        selected = {key.name for key in context.selected_asset_check_keys}
        checks = [_result(stage, check) for check in build.checks if check.name in selected]
        if build.status == "blocked":
            yield from checks
            raise dg.Failure(blocked + _first_rejected(warehouse, build), allow_retries=False)
        for table in stage.tables:
            if dg.AssetKey(table.name) in context.selected_asset_keys:
                yield dg.MaterializeResult(
                    asset_key=table.name,
                    data_version=dg.DataVersion(build.fingerprint),
                    metadata=table_metadata(project, build, table.name),
                )
        yield from checks

    return record


def _compute(context: dg.AssetExecutionContext, project: Project) -> Outcome:
    warehouse, settings, run = project.warehouse, project.settings, context.run
    day, asked = (
        date.fromisoformat(context.partition_key),
        context.instance.get_run_record_by_id(run.run_id),
    )
    tables = {key.path[0] for key in run.asset_selection or ()} or set(STAGE_OF)
    stages = {STAGE_OF[name].name for name in tables & STAGE_OF.keys()} | {context.op_def.name}
    work = State(warehouse, settings).with_needs(
        (STAGES[name], day) for name in stages & STAGES.keys()
    )
    since = asked.create_timestamp.timestamp() if asked and ONLY_DUE not in run.tags else 0
    own = Outcome(day, run.run_id, [])
    run_ids = defaultdict[date, str](lambda: run.run_id)
    for outcome in Executor(warehouse.root, settings, since).compute(work, run_ids):
        if outcome.day == day:
            own = outcome
            continue
        context.log.info(f"{outcome.day} was due, so {len(outcome.stages)} stage(s) ran first.")
        for name, failure in outcome.failures.items():
            context.log.warning(
                f"{outcome.day} is left out, because {name} failed. {failure.cause}"
            )
    whole = [
        name for name in stages & STAGES.keys() if {t.name for t in STAGES[name].tables} <= tables
    ]
    begin_recording(context.instance, warehouse, day, whole)
    return own


def _first_rejected(warehouse: Warehouse, build: Build) -> str:
    if all(check.is_passed for check in build.checks if check.name == "few_rows_rejected"):
        return ""
    with open_catalog(warehouse) as catalog:
        rows = catalog.execute(statement("ingest/intake/first_rejected.sql"), {"day": build.day})
        return "".join(f" The first is {located(*row)}." for row in rows.fetchall())


def _result(stage: Stage, check: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=stage.tables[0].name,
        check_name=check.name,
        passed=check.is_passed,
        severity=dg.AssetCheckSeverity("ERROR" if check.is_blocking else "WARN"),
        metadata={"found": dg.MetadataValue.text(check.message)} if check.message else {},
    )
