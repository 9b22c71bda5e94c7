"""What `slotyield run` does: take in logs, compute the days that are due, and say how it went."""

from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.console import say, track
from pipeline.cli.options import Place
from pipeline.errors import SlotyieldError
from pipeline.graph.model import Stage
from pipeline.intake.scan import changed_files, list_files, logs_path
from pipeline.runtime.state import State
from pipeline.storage.catalog import publish_catalog

if TYPE_CHECKING:
    from assets.launch import Launcher


def run_days(place: Place, logs: Path | None, days: list[date] | None, force: bool = False) -> bool:
    """Returns whether all went well."""
    if logs:
        list_files(logs)  # A mistyped path should not leave an empty warehouse behind.
    run = _Run(place)
    errors = run.take_in(logs)
    computed = run.compute(days, force)
    publish_catalog(run.warehouse)
    run.warehouse.delete_superseded(run.settings.warehouse.grace_hours)

    state = run.state()
    if computed:
        from pipeline.cli.results import show_results

        show_results(run.warehouse, run.settings, computed)
    elif not errors:
        say("Everything is up to date.")
    # An old blocked day is reported when it happens, and does not fail every later night.
    watched = {*computed, *(days or sorted(state.days)[-1:])}
    errors += run.problems(state, sorted(watched), computed)
    for error in errors:
        say(f"Error: {error}", is_problem=True)
    return not errors


class _Run:
    def __init__(self, place: Place) -> None:
        self.config = place.config
        self.settings = place.settings
        self.warehouse = place.warehouse(create=True)

    @cached_property
    def launcher(self) -> "Launcher":
        # Dagster takes a second to import, which a run with nothing to do is spared.
        from assets.launch import Launcher
        from assets.resources import Project

        config = str(self.config.resolve()) if self.config else None
        return Launcher(Project(warehouse_folder=str(self.warehouse.root), settings_file=config))

    def state(self) -> State:
        return State(self.warehouse, self.settings)

    def take_in(self, logs: Path | None) -> list[str]:
        path = logs_path(self.warehouse, self.settings, logs)
        files = list_files(path)
        if not files:
            raise SlotyieldError(f"{path}: the folder is empty. Put auction logs in it.")
        errors = []
        if changed_files(self.warehouse, self.settings, files):
            from assets.intake import Console

            console = Console(path, lambda files: track(files, "Files to read"))
            self.launcher.take_in(console)
            intake = console.outcome
            if intake.taken:
                stored = sum(source.rows_stored for source in intake.taken)
                rejected = sum(source.rows_rejected for source in intake.taken)
                say(
                    f"Took in {len(intake.taken):,} file(s): {stored + rejected:,} rows read, "
                    f"{stored:,} stored, {rejected:,} rejected."
                )
            if intake.passed_over:
                names = ", ".join(file.name for file in intake.passed_over[:10])
                say(f"Passed over {len(intake.passed_over):,} file(s) that are no logs: {names}")
            for note in intake.notes:
                say(note, is_problem=True)
            errors = intake.errors
        if not errors:
            self.warehouse.manifest.set_note("logs_path", str(path.resolve()))
        return errors

    def compute(self, days: list[date] | None, force: bool) -> list[date]:
        """Run what is due, in date order. A day that turns out blocked can make more due."""
        tried: dict[date, set[str]] = {}
        while work := self._untried(days, force, tried):
            self.launcher.load_days(work)
            for day in track(list(work), "Days to compute"):
                self.launcher.compute(day, work[day])
                tried.setdefault(day, set()).update(stage.name for stage in work[day])
        return sorted(tried)

    def problems(self, state: State, watched: list[date], computed: list[date]) -> list[str]:
        """Print each warning once, and return the errors."""
        errors, failures = [], self.warehouse.manifest.failures()
        warned: dict[str, tuple[int, str]] = {}
        for day in watched:
            failed = [c for c in self.warehouse.manifest.checks(day) if not c.is_passed]
            for check in failed:
                if check.is_blocking:
                    errors.append(
                        f"{day} is blocked, and earlier plans stay in force. {check.message}"
                    )
                elif day in computed:
                    count = warned.get(check.name, (0, ""))[0] + 1
                    others = f" (and on {count - 1} earlier day(s))" if count > 1 else ""
                    warned[check.name] = (count, f"{day}{others}: {check.message}")
            if day in failures and state.status(day) != "blocked":
                errors.append(f"{day} failed in {failures[day]}")
            if state.status(day) == "no_logs" and day in computed:
                say(f"{day} has no logs.")
        for _, message in warned.values():
            say(f"Warning, {message}", is_problem=True)
        return errors

    def _untried(
        self, days: list[date] | None, force: bool, tried: dict[date, set[str]]
    ) -> dict[date, list[Stage]]:
        state = self.state()
        work = state.work(state.days if days is None else days, force=force)
        left = {d: [s for s in work[d] if s.name not in tried.get(d, ())] for d in work}
        return {day: stages for day, stages in left.items() if stages}
