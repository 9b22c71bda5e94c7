"""What `slotyield run` does: take in logs, compute the days that are due, and publish."""

import os
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.console import say, still_working, track
from pipeline.cli.days import plausible_days, warn_of_stray_days
from pipeline.cli.options import Place
from pipeline.cli.outcome import (
    blocked_days,
    show_errors,
    show_intake,
    show_published,
    show_warnings,
)
from pipeline.errors import SlotyieldError, UsageError
from pipeline.graph.model import Stage
from pipeline.ingest.intake.scan import changed_files, list_files, logs_path
from pipeline.ingest.intake.writing import is_collecting
from pipeline.publish.served import Published, is_publishing_due
from pipeline.publish.webhook import post_once
from pipeline.runtime.clock import now
from pipeline.runtime.executor import Executor
from pipeline.runtime.housekeeping import clean_up
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.runtime.state import State, served_day
from pipeline.runtime.workers import stop_helper
from pipeline.settings.location import Location
from pipeline.sheets.notes import sheet_notes
from pipeline.storage.bucket_errors import BucketError
from pipeline.storage.catalog import publish_catalog

if TYPE_CHECKING:
    from assets.launch import Launcher

_Days = Callable[[State], Iterable[date]]

_DAYS_FOR_A_WORKER = 4
"""A worker takes about as long to start as this many small days take to compute."""


def run_days(
    place: Place,
    logs: Location | None,
    days: list[date] | None,
    force: bool = False,
    jobs: int | None = None,
    verbose: bool = False,
    truth: dict[str, float] | None = None,
) -> bool:
    """Returns whether all went well. It prints the days that it computed, or with the `truth` of
    a simulation all days.
    """
    if logs and not place.has_warehouse:
        list_files(logs)  # A mistyped path should not leave an empty warehouse behind.
    with closing(_Run(place)) as run:
        for note in sheet_notes(run.settings):
            say(note, is_problem=True)
        run.take_in(logs)
        days = days and plausible_days(run.warehouse, run.settings, days)
        if days is None:
            run.serve_tonight_first(force, jobs)
        run.compute(lambda state: state.days if days is None else days, force, jobs)
        run.record_the_rest()
        published = run.publish()
        if shown := sorted(run.tried if truth is None else run.state().days):
            from pipeline.cli.earnings import show_results

            show_results(run.warehouse, run.settings, shown, verbose, truth)
            show_warnings(run.warehouse, run.state(), shown, verbose)
        elif not (run.errors or run.sheet_faults):
            say("Everything is up to date.")
        warn_of_stray_days(run.warehouse, run.settings)
        show_published(run.warehouse, run.settings, published, verbose)
    # An old blocked day is reported when it happens, and does not fail every later night.
    watched = {*run.tried, *(days or sorted(run.state().days)[-1:])}
    run.errors += blocked_days(run.warehouse, sorted(watched))
    return run.conclude()


def publish_now(place: Place, force: bool, verbose: bool = False) -> bool:
    """What `slotyield publish` does. Returns whether the newest plans are served."""
    if served_day(place.warehouse(), place.settings) is None:
        raise SlotyieldError("There is no plan. `slotyield run` makes plans.")
    with closing(_Run(place)) as run:
        run.launcher.console.is_resumed, run.launcher.console.is_forced = True, force
        show_published(run.warehouse, run.settings, run.publish(is_asked=True), verbose)
    return run.conclude()


class _Run:
    def __init__(self, place: Place) -> None:
        self.config = place.config_path
        written = place.settings  # First, so that bad settings leave no empty warehouse behind.
        if not written.compute.has_room_for_two:
            stop_helper()
        self.warehouse = place.warehouse(create=True)
        self.settings, self.sheet_faults = with_readable_sheets(self.warehouse, written)
        self.tried: dict[date, set[str]] = {}
        self.errors: list[str] = []
        self._run_ids = defaultdict[date, str](lambda: str(uuid.uuid4()))
        self.warehouse.manifest.set_note("settings_path", self.config or "")
        publish_catalog(self.warehouse)

    @cached_property
    def launcher(self) -> Launcher:
        # Dagster takes a second to import, which a run with nothing to do is spared.
        from assets.launch import Launcher
        from assets.resources import Project

        return Launcher(
            Project(warehouse_folder=str(self.warehouse.root), settings_file=self.config)
        )

    def state(self) -> State:
        return State(self.warehouse, self.settings)

    def take_in(self, logs: Location | None) -> None:
        path = logs_path(self.warehouse, self.settings, logs)
        whole = str(path.resolve() if isinstance(path, Path) else path)
        is_usual = self.warehouse.manifest.note("logs_path") == whole
        try:
            files = list_files(path)
        except BucketError as error:
            if not is_usual:
                raise
            # What is stored can still be computed and served.
            self.errors.append(str(error))
            self._alert_of_listing(str(error))
            return
        self._alert_of_listing(None)
        # The usual folder is empty whenever its logs have been rotated away.
        if not files and not is_usual:
            raise SlotyieldError(f"{path}: the folder is empty. Put auction logs in it.")
        if growing := sum(isinstance(file, Path) and is_collecting(file) for file in files):
            say(f"{growing} file(s) of `slotyield serve` are left until their hour has ended.")
        has_news = False
        if changed_files(self.warehouse, self.settings, files):
            console = self.launcher.console
            console.path, console.track = path, lambda files: track(files, "Files to read")
            self.errors += self.launcher.take_in()
            self.errors += console.intake.errors
            show_intake(console.intake)
            has_news = bool(console.intake.taken)
        if has_news or not self.errors:
            self.warehouse.manifest.set_note("logs_path", whole)

    def serve_tonight_first(self, force: bool, jobs: int | None) -> None:
        """Publish before computing what can wait: older history, and today's unfinished day."""
        yesterday = now(self.settings).date() - timedelta(days=1)
        # Where nothing is served yet, one pass in date order is quicker.
        is_live = self.warehouse.manifest.note("published") is not None
        self.compute(
            lambda state: (
                state.tonight(yesterday) if is_live else [d for d in state.days if d <= yesterday]
            ),
            force,
            jobs,
        )
        has_more = self._untried(lambda state: state.days, force)
        if has_more and is_publishing_due(self.warehouse, self.settings):
            self._publish(with_report=False)

    def compute(self, days: _Days, force: bool, jobs: int | None) -> None:
        """Run what is due, in date order. A day that turns out blocked can make more due."""
        while work := self._untried(days, force):
            workers = jobs or min(os.cpu_count() or 1, len(work) // _DAYS_FOR_A_WORKER, 4)
            executor = Executor(self.warehouse.root, self.settings, time.time())
            for day, stages in work.items():
                self.tried.setdefault(day, set()).update(stage.name for stage in stages)
            # Each day gets one run, in date order, so one waits while older work is left.
            waits_from = min(self._untried(lambda state: state.days, False), default=date.max)
            if len(work) > 1:
                self.launcher.show_due_days()
            with closing(executor.compute(work, self._run_ids, workers)) as outcomes:
                for outcome in track(outcomes, "Days to compute", total=len(work)):
                    failures = outcome.failures.items()
                    self.errors += (f"{outcome.day}, {name}: {f.cause}" for name, f in failures)
                    if outcome.unmet or outcome.day < waits_from:
                        self.launcher.record(outcome)
                        del self._run_ids[outcome.day]

    def record_the_rest(self) -> None:
        if self.tried or "launcher" in vars(self):
            self.launcher.record_the_rest()

    def publish(self, *, is_asked: bool = False) -> Published | None:
        if not (is_asked or is_publishing_due(self.warehouse, self.settings)):
            clean_up(self.warehouse, self.settings)
            if held := self.warehouse.manifest.note("held"):
                say(f"Warning: {held}", is_problem=True)
            return None
        if published := self._publish(with_report=True):
            self.errors += filter(None, [published.held, published.not_uploaded, *published.faults])
        return published

    def close(self) -> None:
        if "launcher" in vars(self):
            self.launcher.close()
            for warning in dict.fromkeys(self.launcher.console.warnings):
                say(f"Warning: {warning}", is_problem=True)

    def conclude(self) -> bool:
        """Print the errors, and return whether there were none."""
        faults = list(self.sheet_faults.values())
        show_errors([error for error in self.errors if not error.startswith(tuple(faults))])
        if faults:
            raise UsageError(
                f"{' '.join(faults)} Until then, the files for {' and '.join(self.sheet_faults)} "
                "stay as they were, and the other plans go by the last readable sheets, if any."
            )
        return not self.errors

    def _alert_of_listing(self, failure: str | None) -> None:
        today = str(now(self.settings).date())
        if problem := post_once(self.warehouse, self.settings, "log_listing", failure, today):
            say(f"Warning: {problem}", is_problem=True)

    def _publish(self, *, with_report: bool) -> Published | None:
        self.launcher.console.published = Published()
        with still_working("Writing the exports"):
            failures = self.launcher.publish(with_report=with_report)
        self.errors += failures
        for alert in self.launcher.console.published.alerts:
            say(f"Warning: {alert}", is_problem=True)
        return None if failures else self.launcher.console.published

    def _untried(self, days: _Days, force: bool) -> dict[date, list[Stage]]:
        state = self.state()
        work = state.work(days(state), force=force)
        left = {d: [s for s in work[d] if s.name not in self.tried.get(d, ())] for d in work}
        return {day: stages for day, stages in left.items() if stages}
