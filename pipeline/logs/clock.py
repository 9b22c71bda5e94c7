"""Days in a time zone. They have 23, 24 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import duckdb

from pipeline import queries

_ONE_DAY = timedelta(days=1)


def day_start(day: date, zone: str) -> datetime:
    """In UTC, as stored times are."""
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC).replace(tzinfo=None)


def expect_day(database: duckdb.DuckDBPyConnection, day: date, zone: str) -> None:
    """Let `local_time` add a fixed offset around a day, which is far quicker than zone rules."""
    for reach in (7, 1, 0):
        days = [day + n * _ONE_DAY for n in range(-reach, reach + 2)]
        offsets = {datetime.combine(d, time()) - day_start(d, zone) for d in days}
        if len(offsets) == 1:
            queries.set_variables(
                database,
                steady_from=day_start(days[0], zone),
                steady_to=day_start(days[-1], zone),
                steady_offset=int(offsets.pop().total_seconds()),
            )
            return
