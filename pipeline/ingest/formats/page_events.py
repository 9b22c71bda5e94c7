"""The event files of `slotyield serve`: a line for each ad unit's auction, and for each win."""

from dataclasses import replace

import duckdb

from pipeline import queries
from pipeline.errors import NotALogError, located
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading, named
from pipeline.settings.logs import LogSettings

LINE_START = '{"slotyield":1,'


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    if not (log.head and LINE_START.startswith(log.head[: len(LINE_START)])):
        return None
    if "\n" not in log.head:
        raise NotALogError(located(log.name, None, "it holds no whole event."))
    whole = log if log.survey.is_finished else _without_last_line(log)

    def rows(with_care: bool) -> duckdb.DuckDBPyRelation:
        whole.bind_text()
        queries.set_variables(log.database, skip=0, is_numbered=with_care)
        queries.create_view(log.database, "lines", queries.statement("ingest/formats/lines.sql"))
        return log.database.sql(queries.statement("ingest/formats/page_events.sql"))

    fields = named(
        "auction_id", "timestamp", "slot", "bidder", "bid", "floor", "currency", "floor_currency",
        "is_floor_hidden", "floor_status", "auction_type", "arm", "size", "media_type", "country",
        "device", "attributes", "keys", "deal", "outcome", "site", "deal_id", "is_instream",
        "is_gross", "answers",
    )  # fmt: skip
    return Reading("page_events", "all_bids", rows, fields, "JSON lines")


def _without_last_line(log: OpenLog) -> OpenLog:
    """A line without its end is still being written, or was never acknowledged."""
    target = log.scratch / "whole_lines"
    with log.path.open("rb") as source, target.open("wb") as copy:
        copy.writelines(line for line in source if line.endswith(b"\n"))
    return replace(log, path=target)
