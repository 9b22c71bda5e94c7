"""What a format hands over: records of text under common names, for sql/logs/typed_rows.sql."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import duckdb
from duckdb import ConstantExpression, Expression

LogDetail = Literal["all_bids", "top_two", "payments", "one_buyer"]

FIELDS = (
    "auction_id", "timestamp", "slot", "bidder", "bid", "second_bid", "bid_count", "floor",
    "payment", "currency", "auction_type", "arm", "size", "country", "device", "attributes",
    "defect",
)  # fmt: skip
"""In a row for a whole auction `bid` is the top bid. `defect` says why a record is misshapen."""


@dataclass(frozen=True)
class Reading:
    format: str
    log_detail: LogDetail
    header_lines: int
    records: Callable[[duckdb.DuckDBPyConnection], duckdb.DuckDBPyRelation]
    """Gives `FIELDS` as text, and `line_breaks` inside the record, in the file's order."""


def as_records(
    rows: duckdb.DuckDBPyRelation, fields: dict[str, Expression], line_breaks: Expression
) -> duckdb.DuckDBPyRelation:
    """Project a format's own columns onto `FIELDS`; the ones that it lacks are null."""
    missing = ConstantExpression(None)
    columns = [fields.get(name, missing).cast("varchar").alias(name) for name in FIELDS]
    return rows.select(*columns, line_breaks.alias("line_breaks"))
