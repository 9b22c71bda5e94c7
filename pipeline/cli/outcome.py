"""Tell the user how a run went."""

import re
from datetime import date
from typing import TYPE_CHECKING

from pipeline.cli.console import say
from pipeline.runtime.state import State
from pipeline.storage.warehouse import Warehouse

if TYPE_CHECKING:
    from pipeline.ingest.intake.take import Intake


def show_intake(intake: "Intake") -> None:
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


def show_warnings(warehouse: Warehouse, state: State, days: list[date]) -> None:
    """Each warning once, as it stood on the last day that it was raised."""
    raised: dict[str, list[tuple[date, str]]] = {}
    for day in days:
        for check in warehouse.manifest.checks(day):
            if not (check.is_passed or check.is_blocking):
                raised.setdefault(check.name, []).append((day, check.message))
    if empty := [day for day in days if state.status(day) == "no_logs"]:
        raised["no_logs"] = [(day, "The day has no logs.") for day in empty]
    for *earlier, (day, message) in raised.values():
        others = f" (and on {len(earlier)} earlier day(s))" if earlier else ""
        say(f"Warning, {day}{others}: {message}", is_problem=True)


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
