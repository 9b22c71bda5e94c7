"""The rows of one day's auctions: each once, on its auction's day, in one currency, by slot."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import duckdb

from pipeline import queries
from pipeline.ingest.formats.zones import day_start, expect_day
from pipeline.settings import Settings
from pipeline.sheets.rates import rates_on
from pipeline.sheets.slots import renames
from pipeline.storage.log_rows import MIDNIGHT_REACH, ONE_DAY, DayLogs, parts_select

_ROWS_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class DayRows:
    without_rate: list[str]
    """Currencies that have no rate. The view is then empty: mixed money is never added up."""

    is_as_stored: bool
    """Whether the view is just the day's parts, with no row added, dropped or changed."""

    repeated_rows: int
    details: set[str]
    columns: set[str]
    select: str
    has_slot_names: bool
    """Whether the table `slot_names` was made. If not, each slot is as logged, without keys."""

    has_requests: bool
    """Whether the table `requests` was made, and ids that stand for several were told apart."""


def gather_rows(
    database: duckdb.DuckDBPyConnection, logs: DayLogs, settings: Settings, day: date
) -> DayRows:
    """Make the view `day_rows`. Each step is left out on the many days that do not need it."""
    rates, zone = rates_on(settings, day, logs.currencies), settings.timezone
    without_rate = [currency for currency, rate in rates.items() if rate is None]
    parts = [] if without_rate else logs.parts
    next_parts = [] if without_rate else logs.next_parts
    expect_day(database, day, zone)
    queries.create_view(database, "logged", parts_select(logs.root, parts))
    select = as_stored = "from logged"

    if parts and (logs.carried_in != "[]" or next_parts):
        queries.create_view(database, "next_logged", parts_select(logs.root, next_parts))
        queries.set_variables(
            database,
            carried_in=logs.carried_in,
            carried_out=logs.carried_out,
            head_end=day_start(day, zone) + MIDNIGHT_REACH,
            next_head_end=day_start(day + ONE_DAY, zone) + MIDNIGHT_REACH,
        )
        select = queries.statement("auctions/across_midnight.sql")

    repeated = 0
    if _may_overlap(logs) and parts:
        queries.create_view(database, "overlapping", select)
        repeated = _count_surplus(database, logs)
        select = queries.statement("auctions/without_surplus.sql") if repeated else select

    columns = {name for part in (*parts, *next_parts) for name in part.columns}
    if "outcome" in columns and _has_notices(database, select):
        queries.create_view(database, "unsettled", select)
        select = queries.statement("auctions/with_wins.sql")

    has_slot_names, is_renamed = "keys" in columns or bool(renames(settings, day)), False
    if has_slot_names and (is_renamed := _name_slots(database, select, settings, day)):
        select = queries.statement("auctions/named.sql")

    # Other logs are looked at only if gathering their auctions shows a need, as it costs a pass.
    has_requests = is_renamed or "item" in columns
    if has_requests:
        select = told_apart(database, select)

    if rates and parts:
        queries.create_view(database, "unconverted", select)
        queries.set_variables(database, currencies=list(rates), rates=list(rates.values()))
        select = queries.statement("auctions/converted.sql")

    queries.create_view(database, "day_rows", select)
    return DayRows(
        without_rate,
        select == as_stored and not without_rate,
        repeated,
        {part.log_detail for part in parts},
        columns,
        select,
        has_slot_names,
        has_requests,
    )


def told_apart(database: duckdb.DuckDBPyConnection, select: str) -> str:
    """The rows with an id for each impression of each request. It makes the table `requests`."""
    queries.create_view(database, "untold", select)
    database.execute(queries.statement("auctions/find_requests.sql"))
    return (
        queries.statement("auctions/told_apart.sql") if len(database.table("requests")) else select
    )


def _has_notices(database: duckdb.DuckDBPyConnection, select: str) -> bool:
    return bool(database.sql(select).filter("outcome in ('win', 'reuse')").limit(1).fetchall())


def _name_slots(
    database: duckdb.DuckDBPyConnection, select: str, settings: Settings, day: date
) -> bool:
    """Make the table `slot_names`, and say whether any name differs from the logged one."""
    names = renames(settings, day)
    queries.create_view(database, "unnamed", select)
    queries.set_variables(
        database,
        slot_key=settings.logs.slot_key or "none",
        is_named_by_gpt_slot=settings.floor_files.prebid_field == "gptSlot",
        old_names=list(names),
        new_names=list(names.values()),
    )
    database.execute(queries.statement("auctions/slot_names.sql"))
    return bool(len(database.table("slot_names").filter("slot <> logged_as")))


def _count_surplus(database: duckdb.DuckDBPyConnection, logs: DayLogs) -> int:
    """Make the table `surplus`, unless no row is in two files."""
    database.execute(queries.statement("auctions/shared_spans.sql"))
    database.execute("create or replace table repeated (content ubigint, ts timestamp)")
    first, last = database.sql("select min(first_ts), max(last_ts) from reach").fetchall()[0]
    if first is None:
        return 0
    # In slices, since several servers' logs overlap all day, and all rows must then be compared.
    slices = 1 + sum(part.file.rows for part in logs.parts) // _ROWS_AT_ONCE
    step = (last - first) / slices + timedelta(seconds=1)
    for start in (first + number * step for number in range(slices)):
        span = {"start": start, "end": start + step}
        database.execute(queries.statement("auctions/add_repeated.sql"), span)
    if not len(database.table("repeated")):
        return 0
    database.execute(queries.statement("auctions/find_surplus.sql"))
    return database.sql("select coalesce(sum(copies), 0) from surplus").fetchall()[0][0]


def _may_overlap(logs: DayLogs) -> bool:
    spans = sorted((part.first_ts, part.last_ts) for part in (*logs.parts, *logs.next_parts))
    return any(start <= end for (_, end), (start, _) in pairwise(spans))
