"""Run one stage for one day, and store its tables."""

import pkgutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from pipeline import __version__
from pipeline.errors import SlotyieldError, explaining
from pipeline.graph import STAGE_OF, TABLES
from pipeline.graph.model import Stage
from pipeline.runtime.context import DayContext
from pipeline.runtime.state import GATE, State
from pipeline.runtime.versions import relevant_settings, visible_settings
from pipeline.settings import Settings
from pipeline.storage.publications import Publications
from pipeline.storage.records import Build, CheckResult, Status
from pipeline.storage.warehouse import Warehouse


def run_stage(
    warehouse: Warehouse, settings: Settings, stage: Stage, day: date, run_id: str
) -> Build:
    try:
        with explaining(), warehouse.scratch() as scratch:
            state = State.around(warehouse, settings, stage, day)
            build = _build(warehouse, state, stage, day, run_id, scratch)
        warehouse.manifest.commit_build(build)
    except Exception as error:
        with suppress(sqlite3.Error):  # On a full disk this fails too, and would hide the cause.
            warehouse.manifest.record_failure(stage.name, day, str(error) or repr(error))
        raise
    return build


def _build(
    warehouse: Warehouse, state: State, stage: Stage, day: date, run_id: str, scratch: Path
) -> Build:
    _require_inputs(state, stage, day)
    context = _context(warehouse, state, stage, day, scratch)
    has_logs = stage.reads_logs or state.status(day) != "no_logs"
    if has_logs:
        with closing(context):
            pkgutil.resolve_name(stage.step)(context)
    files = [
        warehouse.adopt(path, TABLES[name], day, rows, number)
        for number, (name, (path, rows)) in enumerate((*context.written.items(), *context.linked))
        if rows
    ]
    checks = _declared_checks(stage, context.checks)
    status: Status = "done"
    if any(check.is_blocking and not check.is_passed for check in checks):
        status = "blocked"
    elif not has_logs or (stage is GATE and not files):
        status = "no_logs"
    return Build(
        stage.name,
        day,
        status,
        state.fingerprint(stage, day),
        run_id,
        f"{__version__}+{stage.version}",
        relevant_settings(stage, state.settings),
        _sources(warehouse, state, stage, day),
        files,
        checks,
        context.figures,
    )


def _require_inputs(state: State, stage: Stage, day: date) -> None:
    if state.is_frozen(stage, day):
        raise SlotyieldError(
            f"The bids of {day} have been deleted, so `{stage.name}` is kept as it is."
        )
    if not stage.reads_logs and state.status(day) == "blocked":
        raise SlotyieldError(f"{day} failed a blocking check, so `{stage.name}` is not computed.")
    needed = [STAGE_OF[wanted.table] for wanted in stage.inputs if wanted.span != "plan_in_force"]
    for producer in needed if stage.reads_logs else [GATE, *needed]:
        if state.status(day, producer) is None:
            raise SlotyieldError(f"Compute `{producer.name}` for {day} before `{stage.name}`.")


def _context(
    warehouse: Warehouse, state: State, stage: Stage, day: date, scratch: Path
) -> DayContext:
    settings = visible_settings(stage, state.settings)
    context = DayContext(day, settings, {}, {}, None, scratch)
    for wanted in stage.inputs:
        name, days = wanted.alias or wanted.table, state.input_days(wanted, day)
        files = warehouse.manifest.files(wanted.table, days)
        context.add_input(name, TABLES[wanted.table], warehouse.root, files)
        context.days[name] = days
        if wanted.span == "plan_in_force" and days:
            context.plan_day = days[0]
    record = Publications(warehouse)
    for name in stage.recalls:
        versions = state.recalled(name, day).items()
        context.recalled[name] = [record.whole(path, digest) for digest, path in versions]
    if stage.reads_logs:
        if not warehouse.logs.is_filed_under(settings.timezone, state.settings.logs.price_scale):
            raise SlotyieldError(
                "The time zone or the price scale has changed. Run `slotyield run`."
            )
        context.logs = state.logs.of_day(day)
    return context


def _declared_checks(stage: Stage, results: list[CheckResult]) -> list[CheckResult]:
    """Each declared check once. One that the step did not reach had nothing to fail on."""
    by_name = {result.name: result for result in results}
    if unknown := set(by_name) - {check.name for check in stage.checks}:
        raise KeyError(f"{stage.name} reported undeclared checks: {unknown}")
    return [
        replace(
            by_name.get(check.name, CheckResult(check.name, True, "Nothing to check.")),
            is_blocking=check.is_blocking,
        )
        for check in stage.checks
    ]


def _sources(warehouse: Warehouse, state: State, stage: Stage, day: date) -> list[str]:
    """The sets of log files behind a result: its day's own, and those behind what it read."""
    if stage.reads_logs:
        return [warehouse.manifest.source_set(state.logs.digests(day))]
    read = [(STAGE_OF[w.table].name, d) for w in stage.inputs for d in state.input_days(w, day)]
    return warehouse.manifest.sources_behind(read)
