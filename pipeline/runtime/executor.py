"""Compute stages in order, side by side where that changes no result.

Every command and every Dagster run computes through here. A stage reads other days only from an
earlier phase, so the phases of different days can run in separate processes. Within a day, stages
run two at a time: while one has the interpreter, the other is in DuckDB, polars or a kernel.
"""

import pkgutil
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from datetime import date
from multiprocessing import active_children
from pathlib import Path

from pipeline.errors import SlotyieldError
from pipeline.graph import STAGE_OF, STAGES
from pipeline.graph.model import Phase, Stage
from pipeline.runtime.execute import run_stage
from pipeline.runtime.state import GATE, State
from pipeline.runtime.workers import process_pool, stop_helper
from pipeline.settings import Settings
from pipeline.storage.records import Build
from pipeline.storage.warehouse import Warehouse

Work = dict[date, list[Stage]]

INTERRUPTED = "Query interrupted"
"""What DuckDB makes of a signal."""


@dataclass(frozen=True)
class Failure:
    cause: str
    trace: str


@dataclass
class Outcome:
    """What became of one day's work, by the stages' names."""

    day: date
    run_id: str
    stages: list[str]
    failures: dict[str, Failure] = field(default_factory=dict)
    unmet: set[str] = field(default_factory=set)
    """Those that failed or were blocked, and all that read them."""


@dataclass(frozen=True)
class Executor:
    root: Path
    settings: Settings
    since: float
    """A result that is current, and was stored after this time, is not computed again. So runs
    that overlap take turns at a day, and none repeats what another has just done."""

    def compute(self, work: Work, run_ids: Mapping[date, str], jobs: int = 1) -> Generator[Outcome]:
        """Each day's outcome, in date order. A failure stops only what reads it that day."""
        days = [Outcome(day, run_ids[day], [s.name for s in work[day]]) for day in sorted(work)]
        if min(jobs, len(days)) > 1:
            yield from self._in_processes(days, jobs)
        else:
            yield from (self._of_day(outcome, list(Phase)) for outcome in days)

    def _in_processes(self, days: list[Outcome], jobs: int) -> Iterator[Outcome]:
        def is_ready(task: tuple[int, Phase], unfinished: Iterable[tuple[int, Phase]]) -> bool:
            return not any(at <= task[0] and phase < task[1] for at, phase in unfinished)

        def start(task: tuple[int, Phase]) -> Future[Outcome]:
            return pool.submit(self._of_day, days[task[0]], [task[1]])

        stop_helper()  # Each worker checks its own days.
        tasks = [(at, phase) for at in range(len(days)) for phase in Phase]
        pool, finished, shown = process_pool(jobs), set[int](), 0
        try:
            for (at, phase), outcome in _in_order(tasks, is_ready, start, jobs):
                days[at] = outcome
                finished |= {at} if phase is max(Phase) else set()
                while shown in finished:
                    yield days[shown]
                    shown += 1
        except BrokenExecutor:
            raise SlotyieldError(
                "A worker was killed, perhaps for lack of memory. Finished days are kept: run "
                "again with fewer --jobs."
            ) from None
        finally:
            # What a worker has not committed is in its scratch folder.
            workers = active_children()
            pool.kill_workers()
            for worker in workers:
                worker.join(10)
            Warehouse(self.root).remove_scratch_of(worker.pid for worker in workers)

    def _of_day(self, outcome: Outcome, phases: list[Phase]) -> Outcome:
        warehouse = Warehouse(self.root)
        stages = [STAGES[name] for name in outcome.stages if STAGES[name].phase in phases]
        # A stage that reads logs takes all cores, and only the main thread hears Ctrl-C.
        paired = [s for s in stages if self.settings.compute.has_room_for_two and not s.reads_logs]

        def attempt(stage: Stage) -> None:
            try:
                is_met = outcome.unmet.isdisjoint(_reads(stage))
                is_met = is_met and self._build(warehouse, stage, outcome).status != "blocked"
            except Exception as error:
                if INTERRUPTED in str(error):
                    raise KeyboardInterrupt from None
                outcome.failures[stage.name], is_met = _failure(error), False
            if not is_met:
                outcome.unmet.add(stage.name)

        def is_ready(stage: Stage, unfinished: Iterable[Stage]) -> bool:
            return _reads(stage).isdisjoint(other.name for other in unfinished)

        with warehouse.lock(f"day-{outcome.day}"), ThreadPoolExecutor(2) as pool:
            for stage in stages:
                if stage in paired:  # Two threads could deadlock on a cycle of imports.
                    pkgutil.resolve_name(stage.step)
                else:
                    attempt(stage)
            list(_in_order(paired, is_ready, lambda stage: pool.submit(attempt, stage), 2))
        return outcome

    def _build(self, warehouse: Warehouse, stage: Stage, outcome: Outcome) -> Build:
        day, stored = outcome.day, warehouse.manifest.build(stage.name, outcome.day)
        if stored and stored.built_at >= self.since:
            state = State.around(warehouse, self.settings, stage, day)
            if stored.fingerprint == state.fingerprint(stage, day):
                return stored
        return run_stage(warehouse, self.settings, stage, day, outcome.run_id)


def _reads(stage: Stage) -> set[str]:
    """The stages of its own day."""
    read = {STAGE_OF[i.table].name for i in stage.inputs if i.span != "plan_in_force"}
    return read if stage.reads_logs else read | {GATE.name}


def _failure(error: Exception) -> Failure:
    cause = str(error) if isinstance(error, SlotyieldError) else f"{type(error).__name__}: {error}"
    return Failure(cause.strip(), "".join(traceback.format_exception(error)))


def _in_order[Task, Result](
    tasks: list[Task],
    is_ready: Callable[[Task, Iterable[Task]], bool],
    start: Callable[[Task], Future[Result]],
    at_once: int,
) -> Iterator[tuple[Task, Result]]:
    """Start each task as soon as it is ready and there is room, the first ones first."""
    unfinished, running = list(tasks), dict[Future[Result], Task]()
    while unfinished:
        for task in unfinished:
            if (
                len(running) < at_once
                and task not in running.values()
                and is_ready(task, unfinished)
            ):
                running[start(task)] = task
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            unfinished.remove(task := running.pop(future))
            yield task, future.result()
