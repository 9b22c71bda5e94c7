"""Prebid.js analytics events. `auctionEnd` has every ad unit and bid, and `bidWon` a sale."""

import re

import duckdb

from pipeline import queries
from pipeline.ingest.formats.documents import json_layout, read_documents
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading, named
from pipeline.settings.logs import LogSettings

_TELLING = re.compile(
    r'"(bidsReceived|adUnitCodes)"\s*:\s*\[|"eventType"\s*:\s*"(auction|bid)[A-Z]'
)


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    if not (_TELLING.search(log.head) and json_layout(log)):
        return None

    def rows(with_care: bool) -> duckdb.DuckDBPyRelation:
        read_documents(log, with_care)
        return log.database.sql(queries.statement("ingest/formats/prebid.sql"))

    fields = named(
        "auction_id", "timestamp", "slot", "bidder", "bid", "floor", "currency", "floor_currency",
        "is_floor_hidden", "floor_status", "auction_type", "arm", "size", "media_type", "country",
        "device", "item", "keys", "deal", "outcome", "received_at",
    )  # fmt: skip
    return Reading("prebid_js", "all_bids", rows, fields, f"JSON {json_layout(log)}")
