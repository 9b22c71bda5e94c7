"""Commands that compute."""

import sys
from datetime import date, timedelta
from typing import TYPE_CHECKING

import click

from pipeline.cli.options import Day, PathOrAddress, Place, in_place, verbose_option

if TYPE_CHECKING:
    from pipeline.settings.location import Location


@click.command()
@click.option(
    "--logs", type=PathOrAddress(), help="A log file or folder, or its s3:// or gs:// address."
)
@click.option("--date", "day", type=Day(), help="Compute this day.")
@click.option("--from", "first", type=Day(), help="Compute from this day...")
@click.option("--to", "last", type=Day(), help="...to this one, inclusive.")
@click.option("--force", is_flag=True, help="Compute days again even if they are up to date.")
@click.option("--jobs", type=click.IntRange(1), help="Days to compute at once. [default: up to 4]")
@verbose_option
@in_place
def run(
    place: Place,
    logs: Location | None,
    day: date | None,
    first: date | None,
    last: date | None,
    force: bool,
    jobs: int | None,
    verbose: bool,
) -> None:
    """Take in new logs, then plan and evaluate.

    With no day named, it computes every day that is missing or out of date.
    """
    if (day and (first or last)) or bool(first) != bool(last):
        raise click.UsageError("Give either --date, or both --from and --to.")
    first, last = first or day, last or day
    days = None
    if first and last:
        if last < first:
            raise click.UsageError("--to is before --from.")
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]

    from pipeline.runtime.workers import start_helper, stop_helper

    if "great_expectations" not in sys.modules:
        start_helper("pipeline.steps.auctions.expectations:great_expectations")
    try:
        from pipeline.cli.nightly import run_days

        raise SystemExit(0 if run_days(place, logs, days, force, jobs, verbose) else 1)
    finally:
        stop_helper()


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@in_place
def ui(place: Place, port: int) -> None:
    """Serve the Dagster UI and its daemon on 127.0.0.1."""
    open_ui(place, port)


def open_ui(place: Place, port: int) -> None:
    click.echo("Starting the Dagster UI, which can take half a minute.", err=True)
    from pipeline.cli.dagster_ui import serve

    serve(place, port)


@click.command()
@click.option(
    "--drop-stray-days",
    "is_dropping",
    is_flag=True,
    help="Also withdraw the rows of days in the future, or far from all other logs.",
)
@in_place
def repair(place: Place, is_dropping: bool) -> None:
    """Rebuild the catalog, and mark whatever has lost its files to be computed again."""
    from pipeline.cli.console import say
    from pipeline.cli.days import drop_stray_days
    from pipeline.runtime import housekeeping
    from pipeline.runtime.log_days import drop_empty_days

    if is_dropping:
        drop_stray_days(place.warehouse(), place.settings)
        if empty := drop_empty_days(place.warehouse(), place.settings):
            say(f"Forgot {len(empty):,} day(s) without logs, from {empty[0]} to {empty[-1]}.")
    lost = housekeeping.repair(place.warehouse())
    for name in lost:
        say(f"Lost or damaged: {name}", is_problem=True)
    say("Rebuilt the catalog." + " `slotyield run` makes the rest again." * bool(lost))
