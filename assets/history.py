"""Keep what Dagster shows of each day equal to what the warehouse holds.

The executor stores results first, and a Dagster run records them afterwards. Notes in the manifest
say how far that has come, so whatever a kill or another day's run left unrecorded is made up for.
"""

import time
from collections.abc import Collection
from datetime import date

import dagster as dg

from pipeline.graph import STAGES
from pipeline.runtime.day_spans import why_blocked
from pipeline.runtime.executor import Work
from pipeline.runtime.state import State, served_day
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

DAY_STATUS = dg.AssetKey("day_status")
"""The main tables depend on it, so Dagster marks a day Unsynced while its version is another."""

_CURRENT, _DUE = "up to date", "out of date"


def begin_recording(
    instance: dg.DagsterInstance, warehouse: Warehouse, day: date, stages: Collection[str]
) -> None:
    """Results are always recorded against the version `up to date`."""
    _observe(instance, str(day), _CURRENT)
    manifest = warehouse.manifest
    manifest.set_note("shown_due", " ".join(sorted(_shown_due(warehouse) - {str(day)})))
    if {stage.name for stage in unrecorded(warehouse).get(day, ())} <= set(stages):
        state = "blocked" if why_blocked(warehouse, day) else "done"
        manifest.set_note(f"recorded {day}", f"{time.time()} {state}")


def forget_recording(warehouse: Warehouse, day: str) -> None:
    warehouse.manifest.set_note(f"recorded {day}", "0")


def unrecorded(warehouse: Warehouse) -> Work:
    """A day that is or was blocked has all stages, since each shows as failed meanwhile."""
    rows = warehouse.manifest.select(
        "select day, group_concat(stage, ' '), max(status = 'blocked' or value like '% blocked')"
        " from builds left join notes on key = 'recorded ' || day"
        " where built_at > cast(coalesce(value, 0) as real) group by day order by day"
    )
    return {
        date.fromisoformat(day): [
            s for s in STAGES.values() if is_blocked or s.name in names.split()
        ]
        for day, names, is_blocked in rows
    }


def overtaken(instance: dg.DagsterInstance, warehouse: Warehouse, settings: Settings) -> Work:
    """The newest day's stages that an older day was recorded after. An asset's overview shows
    whatever was recorded last."""
    if (newest := served_day(warehouse, settings)) is None:
        return {}
    stages = {dg.AssetKey(stage.tables[0].name): stage for stage in STAGES.values()}
    found = [
        stages[key]
        for key, event in instance.get_latest_materialization_events(stages).items()
        if event and event.asset_materialization
        if (event.asset_materialization.partition or "") < str(newest)
        if warehouse.manifest.build(stages[key].name, newest)
    ]
    return {newest: [stage for stage in STAGES.values() if stage in found]} if found else {}


def show_due_days(instance: dg.DagsterInstance, warehouse: Warehouse, settings: Settings) -> None:
    state, shown = State(warehouse, settings), _shown_due(warehouse)
    due = {
        str(day)
        for day in state.days
        if state.status(day) and any(state.is_due(stage, day) for stage in STAGES.values())
    }
    for day in sorted(due ^ shown):
        _observe(instance, day, _DUE if day in due else _CURRENT)
    warehouse.manifest.set_note("shown_due", " ".join(sorted(due)))


def _shown_due(warehouse: Warehouse) -> set[str]:
    return set((warehouse.manifest.note("shown_due") or "").split())


def _observe(instance: dg.DagsterInstance, day: str, version: str) -> None:
    tags = {"dagster/data_version": version.replace(" ", "_")}
    seen = dg.AssetObservation(DAY_STATUS, version, partition=day, tags=tags)
    instance.report_runless_asset_event(seen)
