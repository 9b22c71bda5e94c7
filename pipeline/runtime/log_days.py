"""Tell the days that a publisher's logs cover from those that a wrong clock or a typo made."""

from bisect import bisect_left
from datetime import date, timedelta

from pipeline.runtime.clock import now
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

_FAR = timedelta(days=30)
_REACH = timedelta(days=7)


def stray_days(warehouse: Warehouse, settings: Settings) -> dict[date, int]:
    """The rows of each day that is in the future, or has few and is far from all that have more."""
    rows, tomorrow = _rows_by_day(warehouse), now(settings).date() + timedelta(days=1)
    past = {day: count for day, count in rows.items() if day <= tomorrow}
    most = max(past.values(), default=0)
    least = min(max(most // 100, 4), 1000, most)
    full = sorted([*_expired(warehouse), *(day for day in past if past[day] >= least)])

    def is_far(day: date) -> bool:
        after = bisect_left(full, day)
        return all(abs(day - other) > _FAR for other in full[max(after - 1, 0) : after + 1])

    return {day: count for day, count in rows.items() if day > tomorrow or is_far(day)}


def log_span(warehouse: Warehouse, settings: Settings) -> tuple[date, date] | None:
    """The first and the last day with logs, without stray ones."""
    days = {*_rows_by_day(warehouse), *_expired(warehouse)} - set(stray_days(warehouse, settings))
    return (min(days), max(days)) if days else None


def nameable_span(warehouse: Warehouse, settings: Settings) -> tuple[date, date] | None:
    """The days that may be recorded as having no logs: up to a week either side of the logs."""
    if (span := log_span(warehouse, settings)) is None:
        return None
    return span[0] - _REACH, max(span[1], min(span[1] + _REACH, now(settings).date()))


def drop_empty_days(warehouse: Warehouse, settings: Settings) -> list[date]:
    """Forget the results of days that have no logs and lie well outside those that have."""
    if (span := nameable_span(warehouse, settings)) is None:
        return []
    outside = warehouse.manifest.days_built_outside(*span)
    empty = sorted(set(outside) - set(warehouse.logs.summaries())) if outside else []
    warehouse.manifest.drop_days(empty)
    return empty


def _rows_by_day(warehouse: Warehouse) -> dict[date, int]:
    """A day that has only rejected rows has 0."""
    found = warehouse.manifest.select(
        "select day, sum(rows) from (select day, rows from files where table_name = 'log_rows'"
        " union all select day, 0 from rejections) group by day order by day"
    )
    return {date.fromisoformat(day): count for day, count in found}


def _expired(warehouse: Warehouse) -> list[date]:
    return [date.fromisoformat(d) for (d,) in warehouse.manifest.select("select day from expired")]
