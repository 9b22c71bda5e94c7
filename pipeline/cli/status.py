"""Print how the warehouse stands."""

from contextlib import suppress

from pipeline.cli.console import say, show_table
from pipeline.errors import UsageError
from pipeline.ingest.intake.scan import changed_files, list_files, logs_path
from pipeline.queries import statement
from pipeline.runtime.day_spans import day_spans, staleness
from pipeline.runtime.state import served_day
from pipeline.settings import Settings
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse


def show_status(warehouse: Warehouse, settings: Settings) -> None:
    spans = day_spans(warehouse, settings)
    rows = [
        [
            f"{span.first}" + (f" to {span.last}" if span.last > span.first else ""),
            f"{(span.last - span.first).days + 1:,}",
            span.state,
            f"{span.rejected_rows:,}",
            span.detail,
        ]
        for span in spans
    ]
    show_table(["days", "count", "state", "rejected rows", "detail"], rows, right=(1, 3))
    say()
    with open_catalog(warehouse) as catalog:
        rejected = catalog.execute(statement("ingest/intake/rejected_reasons.sql")).fetchall()
    for count, reason, file, line in rejected:
        say(f"{count:,} row(s) rejected, such as {file}, line {line}: {reason}.")
    with suppress(UsageError):
        if new := changed_files(warehouse, settings, list_files(logs_path(warehouse, settings))):
            say(f"{len(new):,} file(s) are new, changed or unreadable, such as {new[0]}.")
    if served := served_day(warehouse, settings):
        say(staleness(warehouse, settings) or f"The plans in force were made from {served}.")
    if any(span.state in ("missing", "out of date", "failed") for span in spans):
        say("`slotyield run` computes what is due.")
