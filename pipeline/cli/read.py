"""Commands that only read."""

from datetime import date
from pathlib import Path

import click

from pipeline.cli.options import Day, Place, in_place


@click.command()
@click.argument("sql")
@click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
@in_place
def query(place: Place, sql: str, style: str) -> None:
    """Read the warehouse with DuckDB SQL. "show tables" lists what is there."""
    from pipeline.cli.query import print_query

    print_query(place.warehouse(), sql, style)


@click.command()
@in_place
def status(place: Place) -> None:
    """Show which days are present, missing, out of date, blocked or failed."""
    from pipeline.cli.status import show_status

    show_status(place.warehouse(), place.settings)


@click.command()
@click.option("--date", "day", type=Day(), help="The log day. [default: the newest]")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="report.html",
    show_default=True,
)
@in_place
def report(place: Place, day: date | None, out: Path) -> None:
    """Write one self-contained HTML page about a day."""
    from pipeline.publish.report import write_report

    day = write_report(place.warehouse(), place.settings, out, day)
    click.echo(f"Wrote {out}, about {day}.")
