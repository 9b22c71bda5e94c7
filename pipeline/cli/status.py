"""Print how the warehouse stands."""

from pipeline.cli.console import say, show_table
from pipeline.errors import UsageError
from pipeline.ingest.intake.scan import READER, changed_files, list_files, logs_path, stamp_at
from pipeline.publish.upload import is_upload_due
from pipeline.queries import statement
from pipeline.runtime.day_spans import day_spans, staleness
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.runtime.state import served_day
from pipeline.settings import Settings
from pipeline.sheets.notes import sheet_notes
from pipeline.storage.bucket_errors import BucketError
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse


def show_status(warehouse: Warehouse, settings: Settings) -> None:
    settings, faults = with_readable_sheets(warehouse, settings)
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
    try:
        if new := changed_files(warehouse, settings, list_files(logs_path(warehouse, settings))):
            say(f"{len(new):,} file(s) are new, changed or unreadable, such as {new[0]}.")
    except BucketError as error:
        say(str(error))
    except UsageError:
        pass  # No logs to watch.
    if is_upload_due(warehouse, settings):
        say(f"{settings.publishing.destination} lacks the served files. A run uploads them.")
    for note in [*_old_readings(warehouse), *sheet_notes(settings)]:
        say(note)
    if faults:
        raise UsageError(" ".join(faults.values()))
    if served := served_day(warehouse, settings):
        say(staleness(warehouse, settings) or f"The plans in force were made from {served}.")
    if any(span.state in ("missing", "out of date", "failed") for span in spans):
        say("`slotyield run` computes what is due.")


def _old_readings(warehouse: Warehouse) -> list[str]:
    """Stored rows that lack what is read today. Only their files can mend that."""
    old = [
        source
        for source in warehouse.logs.sources().values()
        if source.parts and source.reading_key and not source.reading_key.startswith(READER)
    ]
    if not old:
        return []
    seen = warehouse.logs.seen_paths().values()
    digests = {source.digest for source in old}
    at_hand = {entry.digest for entry in seen if entry.digest in digests and stamp_at(entry.path)}
    gone = [source for source in old if source.digest not in at_hand]
    note = (
        f"{len(old):,} log file(s) were read by an earlier release, which kept less of them: no "
        "sites, deal ids or bidders' answers. Release 0.1 also kept no ad server keys, deals, "
        "media types, win events or Prebid Server arms, and let wild dates and prices pass."
    )
    if not gone:
        return [f"{note} `slotyield run` reads them again."]
    days = sorted(part.day for source in gone for part in source.parts)
    return [
        f"{note} {len(gone):,} of them are gone, such as {gone[0].file}. To correct {days[0]} to "
        f"{days[-1]}, put the files back among the logs and run again."
    ]
