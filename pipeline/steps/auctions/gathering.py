"""Turn log rows into auctions, and count what the checks look at."""

from datetime import date
from typing import Any

import duckdb
import pyarrow as pa

from pipeline import queries
from pipeline.settings import Settings
from pipeline.steps.auctions.day_rows import (
    DayRows,
    floor_habits,
    has_row,
    survey_day,
    told_apart,
    view_day_rows,
)
from pipeline.storage.log_rows import DayLogs

_LABELS = (
    "auction_type", "arm", "size", "media_type", "country", "device", "contract", "contract_arm",
    "site",
)  # fmt: skip
_OPTIONAL = (
    "floor", "payment", "is_floor_hidden", "floor_status", "deal", "outcome", "attributes",
    "is_instream", *_LABELS,
)  # fmt: skip


def view_auctions(
    database: duckdb.DuckDBPyConnection, logs: DayLogs, settings: Settings, day: date
) -> DayRows:
    """Make the view `auctions` outside any stage, storing and checking nothing."""
    queries.set_variables(database, day=day)
    rows = survey_day(database, logs, settings, day)
    gather_auctions(database, rows, floor_habits(database, rows), settings)
    queries.create_view(database, "auctions", queries.statement("auctions/auctions.sql"))
    return rows


def gather_auctions(
    database: duckdb.DuckDBPyConnection, rows: DayRows, habits: dict[str, bool], settings: Settings
) -> None:
    """Make what auctions.sql reads. The flags let DuckDB drop the work for absent columns."""
    select = view_day_rows(database, rows)
    flags = {f"has_{name}": name in rows.columns for name in _OPTIONAL}
    flags["has_outcome"] |= flags["has_is_floor_hidden"]  # Release 0.1's rows are given one.
    queries.set_variables(
        database,
        auction_type=settings.logs.auction_type,
        has_whole_auctions=bool(rows.details - {"all_bids"}),
        charging=list(settings.logs.bidder_fees),
        fees=list(settings.logs.bidder_fees.values()),
        **flags,
        **habits,
    )
    for name in _LABELS:
        known = None
        if name in rows.columns and rows.is_as_stored:
            # Only then does listing them cost little.
            queries.set_variables(database, listed=name)
            known = database.execute(queries.statement("auctions/few_values.sql")).fetchall()[0][0]
        queries.set_variables(database, **{f"known_{name}": known})
    _gather_bids(database, select, rows.has_requests)
    queries.set_variables(
        database,
        has_mixed=has_row(database, "gathered", "is_mixed"),
        has_repeats=has_row(database, "gathered", "may_repeat"),
    )
    for table in ("settle_auctions", "recount_bidders"):
        database.execute(queries.statement(f"auctions/{table}.sql"))
    for view in ("whole_auctions", "bid_auctions", "joined_auctions"):
        queries.create_view(database, view, queries.statement(f"auctions/{view}.sql"))
    database.execute(queries.statement("auctions/usual_floors.sql"))


def _gather_bids(database: duckdb.DuckDBPyConnection, select: str, has_requests: bool) -> None:
    """Make `gathered`; a second time if that shows ids that stand for several requests."""
    database.execute(queries.statement("auctions/named_bidders.sql"))
    gather = queries.statement("auctions/gather_bids.sql")
    database.execute(gather)
    if has_requests:
        return
    database.execute(queries.statement("auctions/no_requests.sql"))
    if has_row(database, "gathered", "duration >= interval 10 second"):
        told = told_apart(database, select)
        if told != select:
            queries.create_view(database, "day_rows", told)
            database.execute(gather)


def share_facts(database: duckdb.DuckDBPyConnection) -> pa.Table:
    """About the auctions that were last gathered."""
    return database.sql(queries.statement("auctions/share_facts.sql")).to_arrow_table()


def day_facts(
    database: duckdb.DuckDBPyConnection, shares: list[pa.Table], rows: DayRows, rejected_rows: int
) -> dict[str, Any]:
    database.register("shares", pa.concat_tables(shares))
    counts = {
        "rejected_rows": rejected_rows,
        "stored_rows": rows.files.stored_rows,
        "currencies_without_rate": len(rows.without_rate),
    }
    found = database.sql(queries.statement("auctions/day_facts.sql"), params=counts)
    return dict(found.to_arrow_table().to_pylist()[0])
