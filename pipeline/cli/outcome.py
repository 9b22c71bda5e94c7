"""Tell the user how a run went."""

import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.console import say
from pipeline.publish.folder import exports_folder
from pipeline.publish.notes import Remark
from pipeline.publish.served import Published, report_path
from pipeline.runtime.state import State
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

if TYPE_CHECKING:
    from pipeline.ingest.intake.take import Intake


def show_intake(intake: Intake) -> None:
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


def show_warnings(warehouse: Warehouse, state: State, days: list[date], verbose: bool) -> None:
    """Each warning once, as it stood on the last day that it was raised.

    Of many days, those that the newest two did not raise again are only counted.
    """
    raised: dict[str, list[tuple[date, str]]] = {}
    for day in days:
        for check in warehouse.manifest.checks(day):
            if not (check.is_passed or check.is_blocking):
                raised.setdefault(check.name, []).append((day, check.message))
    if empty := [day for day in days if state.status(day) == "no_logs"]:
        raised["no_logs"] = [(day, "The day has no logs.") for day in empty]
    passed = 0
    for name, (*earlier, (day, message)) in raised.items():
        if verbose or day in days[-2:] or name == "no_logs":
            others = f" (and on {len(earlier)} earlier day(s))" if earlier else ""
            say(f"Warning, {day}{others}: {message}", is_problem=True)
        else:
            passed += 1
    if passed:
        say(f"Earlier days had {passed} other warning(s), which are in the table check_results.")


def show_published(
    warehouse: Warehouse, settings: Settings, published: Published | None, verbose: bool
) -> None:
    if published is None:
        return
    for note in published.notes:
        if verbose or not isinstance(note, Remark):
            say(f"Export {note}", is_problem=True)
    if published.instead:
        say(f"Warning: {published.instead}", is_problem=True)
    say(f"\nNext: open {_nearby(report_path(warehouse))}, which has each figure's caveats.")
    if published.day:
        is_uploaded = settings.publishing.destination and not published.not_uploaded
        also = f" and {settings.publishing.destination}" if is_uploaded else ""
        say(
            f"The files for your ad server are in {_nearby(exports_folder(warehouse))}{also} "
            f"(publication {published.number}, from the logs of {published.day})."
        )


def _nearby(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def blocked_days(warehouse: Warehouse, days: list[date]) -> list[str]:
    return [
        f"{day} is blocked, and earlier plans stay in force. {check.message}"
        for day in days
        for check in warehouse.manifest.checks(day)
        if check.is_blocking and not check.is_passed
    ]


def show_errors(errors: list[str]) -> None:
    """A cause that failed many days or stages is told once."""
    by_cause: dict[str, list[str]] = {}
    for error in errors:
        by_cause.setdefault(re.sub(r"^([\d-]{10}, )?\w+: ", "", error), []).append(error)
    for first, *others in by_cause.values():
        more = f" ({len(others):,} more step(s) failed in the same way.)" if others else ""
        say(f"Error: {first}{more}", is_problem=True)
