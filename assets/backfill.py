"""Compute days side by side, one process and one Dagster run a day.

Days start in date order, and a stage waits for what it needs of an earlier day that is still
running. So the results are those of running the days one by one, and nothing can deadlock.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from datetime import date
from functools import cache
from pathlib import Path

from assets.launch import Launcher
from assets.resources import Project
from pipeline.errors import SlotyieldError
from pipeline.graph import STAGES
from pipeline.graph.model import Stage
from pipeline.runtime.state import earlier_results
from pipeline.runtime.stopping import stopping_cleanly

_SECONDS_TO_STOP = 10


def compute_side_by_side(
    project: Project, work: dict[date, list[Stage]], jobs: int
) -> Generator[list[str]]:
    """Yields each day's failures as it finishes."""
    place, days = (project.warehouse_folder, project.settings_file), tuple(work)
    spawn = multiprocessing.get_context("spawn")
    with project.warehouse.scratch() as running:
        for day, stages in work.items():
            for stage in stages:
                _marker(running, stage.name, day).touch()
        pool, workers = ProcessPoolExecutor(jobs, spawn, initializer=_end_with_parent), []
        try:
            futures = [
                pool.submit(_compute, place, days, running, day, [stage.name for stage in stages])
                for day, stages in work.items()
            ]
            workers = multiprocessing.active_children()
            yield from (future.result() for future in as_completed(futures))
        except BrokenProcessPool:
            raise SlotyieldError(
                "A worker was killed, perhaps for lack of memory. Finished days are kept: run "
                "again with fewer --jobs."
            ) from None
        except BaseException:
            for worker in workers:
                worker.terminate()
            # A worker can miss the signal. What it has not committed is in its scratch folder.
            for worker in workers:
                worker.join(_SECONDS_TO_STOP)
                worker.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            project.warehouse.remove_scratch_of(worker.pid for worker in workers)


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _launcher(place: tuple[str, str | None], days: tuple[date, ...]) -> Launcher:
    launcher = Launcher(Project(warehouse_folder=place[0], settings_file=place[1]))
    launcher.load_days(days)
    return launcher


def _compute(
    place: tuple[str, str | None],
    days: tuple[date, ...],
    running: Path,
    day: date,
    names: list[str],
) -> list[str]:
    begun: list[str] = []

    def wait(stage: Stage, day: date) -> None:
        if begun:  # A day's stages run one by one, so the last has ended.
            _marker(running, begun[-1], day).unlink(missing_ok=True)
        begun.append(stage.name)
        for needed, earlier in earlier_results(stage, day, launcher.project.settings):
            while _marker(running, needed.name, earlier).exists():
                time.sleep(0.05)

    try:
        with stopping_cleanly():
            launcher = _launcher(place, days)
            launcher.console.wait = wait
            return launcher.compute(day, [STAGES[name] for name in names])
    except KeyboardInterrupt:
        os._exit(1)  # The pool would hand it the next day.
    finally:
        for name in names:
            _marker(running, name, day).unlink(missing_ok=True)


def _marker(running: Path, stage: str, day: date) -> Path:
    """A file that is there until the stage has run for the day, or will not."""
    return running / f"{day} {stage}"
