"""Keep days that lie far outside the logs out of the warehouse."""

import sys
from dataclasses import replace
from datetime import date

import click

from pipeline.cli.console import say
from pipeline.errors import UsageError
from pipeline.runtime.log_days import log_span, nameable_span, stray_days
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse


def plausible_days(warehouse: Warehouse, settings: Settings, days: list[date]) -> list[date]:
    """The named days, or only those within the logs if the range looks mistyped."""
    span, allowed = log_span(warehouse, settings), nameable_span(warehouse, settings)
    if span is None or allowed is None:
        raise UsageError("No logs have been taken in, so there is no day to compute.")
    if allowed[0] <= days[0] and days[-1] <= allowed[1]:
        return days
    covered = f"The logs cover {_range(*span)}"
    if not (within := [day for day in days if span[0] <= day <= span[1]]):
        raise UsageError(f"{covered}, and not {_range(days[0], days[-1])}. Check the dates.")
    problem = f"{covered}, so {len(days) - len(within):,} of the named days have none."
    if sys.stdin and sys.stdin.isatty():
        click.confirm(f"{problem} Compute only {_range(within[0], within[-1])}?", abort=True)
    else:
        say(f"Warning: {problem} They are left out.", is_problem=True)
    return within


def warn_of_stray_days(warehouse: Warehouse, settings: Settings) -> None:
    if strays := stray_days(warehouse, settings):
        say(
            f"Warning: {_described(strays)} lie in the future or far from all other logs. "
            "`slotyield repair --drop-stray-days` removes them.",
            is_problem=True,
        )


def drop_stray_days(warehouse: Warehouse, settings: Settings) -> None:
    """Withdraw their rows. The log files are not touched."""
    from pipeline.ingest.intake.ledger import open_ledger

    with open_ledger(warehouse, settings) as ledger:
        strays = stray_days(warehouse, settings)
        ledger.commit(
            {
                digest: replace(
                    source,
                    parts=[part for part in source.parts if part.day not in strays],
                    rejected_by_day={
                        day: rows
                        for day, rows in source.rejected_by_day.items()
                        if day not in strays
                    },
                )
                for digest, source in ledger.sources.items()
                if source.days & set(strays)
            }
        )
    warehouse.manifest.drop_days(strays)
    say(f"Dropped {_described(strays)}." if strays else "There are no stray days.")


def _described(strays: dict[date, int]) -> str:
    days = ", ".join(map(str, list(strays)[:5])) + ", ..." * (len(strays) > 5)
    return f"{sum(strays.values()):,} row(s) on {len(strays):,} day(s) ({days})"


def _range(first: date, last: date) -> str:
    return f"{first} to {last}" if last > first else str(first)
