"""How each day stands."""

from dataclasses import dataclass
from datetime import date, timedelta

from pipeline.graph import STAGES
from pipeline.runtime.clock import last_closed_day, now
from pipeline.runtime.state import State, served_day
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse


@dataclass(frozen=True)
class Span:
    """Consecutive days in the same state."""

    first: date
    last: date
    state: str
    detail: str
    rejected_rows: int


def day_spans(
    warehouse: Warehouse, settings: Settings, since: date | None = None, until: date | None = None
) -> list[Span]:
    state, failures = State(warehouse, settings), warehouse.manifest.failures()
    spans: list[Span] = []

    def add(first: date, last: date, kind: str, detail: str = "", rejected: int = 0) -> None:
        if spans and (spans[-1].state, spans[-1].detail) == (kind, detail):
            before = spans.pop()
            first, rejected = before.first, before.rejected_rows + rejected
        spans.append(Span(first, last, kind, detail, rejected))

    for day in sorted(d for d in state.days if (since or d) <= d <= (until or d)):
        if spans and day - spans[-1].last > timedelta(days=1):
            add(spans[-1].last + timedelta(days=1), day - timedelta(days=1), "no logs")
        due = [stage.name for stage in STAGES.values() if state.is_due(stage, day)]
        kind, detail = "present", ""
        if due and day in failures:
            kind, detail = "failed", failures[day].partition("\n")[0]
        elif due:
            kind = "out of date" if state.status(day) else "missing"
            detail = (
                ", ".join(due) if len(due) <= 4 else f"{due[0]} and {len(due) - 1} later stages"
            )
        elif state.status(day) == "blocked":
            kind, detail = "blocked", why_blocked(warehouse, day)
        elif state.status(day) == "no_logs":
            kind = "no logs"
        add(day, day, kind, detail, state.logs.rejected_rows(day))
    return spans


def why_blocked(warehouse: Warehouse, day: date) -> str:
    """Empty for a day that is not."""
    checks = warehouse.manifest.checks(day)
    return " ".join(check.message for check in checks if check.is_blocking and not check.is_passed)


def staleness(warehouse: Warehouse, settings: Settings) -> str | None:
    """Why the plans being served are older than they should be, if they are."""
    reasons = (warehouse.manifest.note("held"), lack_of_logs(warehouse, settings))
    return " ".join(filter(None, reasons)) or None


def lack_of_logs(warehouse: Warehouse, settings: Settings) -> str | None:
    served, expected = served_day(warehouse, settings), last_closed_day(settings, now(settings))
    if served is None:
        return "There are no plans yet."
    if served < expected and not settings.is_simulated:
        return f"The plans were made from the logs of {served}. Those of {expected} are due."
    return None
