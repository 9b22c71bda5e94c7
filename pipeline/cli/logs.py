"""Commands about log files."""

from typing import TYPE_CHECKING

import click

from pipeline.cli.options import PathOrAddress, Place, in_place

if TYPE_CHECKING:
    from pipeline.settings.location import Location


@click.command()
@click.argument("file", type=PathOrAddress(exists=True, dir_okay=False))
@in_place
def inspect(place: Place, file: Location) -> None:
    """Show how a log, on disk or at an s3:// or gs:// address, would be read. It stores nothing."""
    from pipeline.cli.inspection import show_inspection

    show_inspection(place.settings, file)


@click.command()
@click.argument("file")
@in_place
def forget(place: Place, file: str) -> None:
    """Withdraw a log that was taken in, by its path, address, name or digest.

    The file itself is not touched, and stays out until it changes.
    """
    from pipeline.cli.console import say
    from pipeline.ingest.intake.forgetting import forget_log
    from pipeline.storage.catalog import publish_catalog
    from pipeline.storage.log_rows import StoredLogs

    warehouse = place.warehouse()
    source = forget_log(warehouse, place.settings, file)
    publish_catalog(warehouse)
    logs = StoredLogs(warehouse)
    days = sorted(day for day in source.days if not logs.is_expired(day))
    say(f"Withdrew {source.file}: {source.rows_stored:,} rows.")
    if days:
        span = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
        say(f"Run `slotyield run` to mend {span} and the days that rest on it.")
    if source.rows_stored > sum(part.file.rows for part in source.parts):
        say("The auctions of days whose bids are no longer kept stay as they are.")
