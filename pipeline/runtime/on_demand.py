"""Run a stage whatever else is running, and whatever has yet to run."""

import time
from collections.abc import Iterator
from datetime import date

from filelock import FileLock

from pipeline.graph.model import Stage
from pipeline.runtime.execute import run_stage
from pipeline.runtime.state import State
from pipeline.settings import Settings
from pipeline.storage.records import Build
from pipeline.storage.warehouse import Warehouse


def day_lock(warehouse: Warehouse, day: date) -> FileLock:
    """Whoever computes a day holds it. One thread may take it again."""
    return warehouse.lock(f"day-{day}", is_reentrant=True)


def run_once(
    warehouse: Warehouse, settings: Settings, stage: Stage, day: date, run_id: str, since: float
) -> Build:
    """Runs take turns at a day, and one takes what another has computed `since` it began."""
    with day_lock(warehouse, day):
        stored = warehouse.manifest.build(stage.name, day)
        state = State.around(warehouse, settings, stage, day)
        if stored and stored.built_at >= since:
            if stored.fingerprint == state.fingerprint(stage, day):
                return stored
        elif stored and state.is_frozen(stage, day):
            return stored
        return run_stage(warehouse, settings, stage, day, run_id)


def run_needs(
    warehouse: Warehouse,
    settings: Settings,
    stage: Stage,
    day: date,
    run_id: str,
    failed: dict[date, str],
) -> Iterator[Build]:
    """Compute what a stage reads, where that is missing or out of date.

    An earlier day that fails is noted in `failed` and left out, as on the command line.
    """
    tried: set[tuple[str, date]] = set()
    while True:
        since, state = time.time(), State(warehouse, settings)
        work = state.with_needs(need for need in state.needs(stage, day) if state.is_due(*need))
        due = ((s, d) for d in work if d not in failed for s in work[d] if (s.name, d) not in tried)
        if (first := next(due, None)) is None:
            return
        needed, when = first
        tried.add((needed.name, when))
        try:
            yield run_once(warehouse, settings, needed, when, run_id, since)
        except Exception as error:
            if when == day:
                raise
            failed[when] = f"{needed.name}: {error}"
