"""What `slotyield run` does: take in logs, compute the days that are due, and publish."""

import os
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.console import say, track
from pipeline.cli.options import Place
from pipeline.cli.outcome import blocked_days, show_intake, show_warnings
from pipeline.errors import SlotyieldError
from pipeline.graph.model import Stage
from pipeline.ingest.intake.scan import changed_files, list_files, logs_path
from pipeline.publish.served import is_publishing_due, report_path
from pipeline.runtime.housekeeping import clean_up
from pipeline.runtime.state import State
from pipeline.storage.catalog import publish_catalog

if TYPE_CHECKING:
    from assets.launch import Launcher

_DAYS_FOR_A_WORKER = 4
"""A worker takes about as long to start as this many small days take to compute."""


def run_days(
    place: Place,
    logs: Path | None,
    days: list[date] | None,
    force: bool = False,
    jobs: int | None = None,
    show_all: bool = False,
) -> bool:
    """Returns whether all went well. It prints the days that it computed, or all."""
    if logs:
        list_files(logs)  # A mistyped path should not leave an empty warehouse behind.
    run = _Run(place)
    try:
        run.take_in(logs)
        computed = run.compute(days, force, jobs)
        if shown := sorted(run.state().days) if show_all else computed:
            from pipeline.cli.earnings import show_results

            show_results(run.warehouse, run.settings, shown)
            show_warnings(run.warehouse, run.state(), shown)
        elif not run.errors:
            say("Everything is up to date.")
        run.publish()
    finally:
        run.close()
    # An old blocked day is reported when it happens, and does not fail every later night.
    watched = {*computed, *(days or sorted(run.state().days)[-1:])}
    errors = run.errors + blocked_days(run.warehouse, sorted(watched))
    for error in errors:
        say(f"Error: {error}", is_problem=True)
    return not errors


class _Run:
    def __init__(self, place: Place) -> None:
        self.config = place.config_path
        self.settings = place.settings
        self.warehouse = place.warehouse(create=True)
        self.errors: list[str] = []
        self.warehouse.manifest.set_note("settings_path", self.config or "")
        publish_catalog(self.warehouse)

    @cached_property
    def launcher(self) -> "Launcher":
        # Dagster takes a second to import, which a run with nothing to do is spared.
        from assets.launch import Launcher
        from assets.resources import Project

        return Launcher(
            Project(warehouse_folder=str(self.warehouse.root), settings_file=self.config)
        )

    def state(self) -> State:
        return State(self.warehouse, self.settings)

    def take_in(self, logs: Path | None) -> None:
        path = logs_path(self.warehouse, self.settings, logs)
        files = list_files(path)
        # The usual folder is empty whenever its logs have been rotated away.
        is_usual = self.warehouse.manifest.note("logs_path") == str(path.resolve())
        if not files and not is_usual:
            raise SlotyieldError(f"{path}: the folder is empty. Put auction logs in it.")
        has_news = False
        if changed_files(self.warehouse, self.settings, files):
            console = self.launcher.console
            console.path, console.track = path, lambda files: track(files, "Files to read")
            self.errors += self.launcher.take_in()
            self.errors += console.intake.errors
            show_intake(console.intake)
            has_news = bool(console.intake.taken)
        if has_news or not self.errors:
            self.warehouse.manifest.set_note("logs_path", str(path.resolve()))

    def compute(self, days: list[date] | None, force: bool, jobs: int | None) -> list[date]:
        """Run what is due, in date order. A day that turns out blocked can make more due."""
        tried: dict[date, set[str]] = {}
        while work := self._untried(days, force, tried):
            workers = jobs or min(os.cpu_count() or 1, len(work) // _DAYS_FOR_A_WORKER, 4)
            if min(workers, len(work)) > 1:
                from assets.backfill import compute_side_by_side

                outcomes = compute_side_by_side(self.launcher.project, work, workers)
            else:
                self.launcher.load_days(work)
                outcomes = (self.launcher.compute(day, stages) for day, stages in work.items())
            for failures in track(outcomes, "Days to compute", total=len(work)):
                self.errors += failures
            for day, stages in work.items():
                tried.setdefault(day, set()).update(stage.name for stage in stages)
        return sorted(tried)

    def publish(self) -> None:
        if not is_publishing_due(self.warehouse, self.settings):
            clean_up(self.warehouse, self.settings)
        elif failures := self.launcher.publish():
            self.errors += failures
        else:
            for note in self.launcher.console.published.notes:
                say(f"Export {note}", is_problem=True)
            say(f"\nExports: {self.warehouse.root / 'exports'}")
            say(f"Report:  {report_path(self.warehouse)}")

    def close(self) -> None:
        if "launcher" in vars(self):
            self.launcher.close()

    def _untried(
        self, days: list[date] | None, force: bool, tried: dict[date, set[str]]
    ) -> dict[date, list[Stage]]:
        state = self.state()
        work = state.work(state.days if days is None else days, force=force)
        left = {d: [s for s in work[d] if s.name not in tried.get(d, ())] for d in work}
        return {day: stages for day, stages in left.items() if stages}
