"""Days in a time zone. They have 23, 24 or 25 hours.

The zone's rules are always DuckDB's. The system's can be older or newer, and a mix of the two
would give one row two times.
"""

from datetime import date, datetime, time, timedelta
from functools import cache

import duckdb

from pipeline import queries

_ONE_DAY = timedelta(days=1)


@cache
def day_start(day: date, zone: str) -> datetime:
    """In UTC, as stored times are."""
    if zone == "UTC":
        return datetime.combine(day, time())
    with _calendar().cursor() as cursor:
        cursor.execute(
            queries.statement("ingest/formats/day_start.sql"), {"day": day, "zone": zone}
        )
        return cursor.fetchall()[0][0]


@cache
def _calendar() -> duckdb.DuckDBPyConnection:
    return queries.connect(threads=1)


def steady_offset(first: date, last: date, zone: str) -> timedelta | None:
    """How far the clock is ahead of UTC on all of these days; None if that changes."""
    days = (first + n * _ONE_DAY for n in range((last - first).days + 2))
    offsets = {datetime.combine(day, time()) - day_start(day, zone) for day in days}
    return offsets.pop() if len(offsets) == 1 else None


def expect_day(database: duckdb.DuckDBPyConnection, day: date, zone: str) -> None:
    """Let `local_time` add a fixed offset around a day, which is far quicker than zone rules."""
    for reach in (7, 1, 0):
        first, last = day - reach * _ONE_DAY, day + reach * _ONE_DAY
        if (offset := steady_offset(first, last, zone)) is not None:
            queries.set_variables(
                database,
                steady_from=day_start(first, zone),
                steady_to=day_start(last + _ONE_DAY, zone),
                steady_offset=int(offset.total_seconds()),
            )
            return
