"""Find a day that has only a small part of its logs."""

from datetime import date, timedelta
from statistics import median

from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

_WEEK = 7


def stub_problem(warehouse: Warehouse, settings: Settings, day: date) -> str | None:
    """Why a day seems to have only a small part of its logs, if it does."""
    week = [day - timedelta(days=back) for back in range(1, _WEEK + 1)]
    count, *earlier = (
        sum(file.rows for file in warehouse.manifest.files("auctions", [d])) for d in (day, *week)
    )
    if not any(earlier):
        return None
    # The same weekday too, because some sites are nearly idle at weekends.
    usual = min(median(filter(None, earlier)), earlier[-1] or max(earlier))
    if count >= settings.publishing.min_day_share * usual:
        return None
    return (
        f"{day} has only {count:,} auctions where {usual:,.0f} are usual, so most of its logs "
        "seem to be missing (publishing.min_day_share)."
    )
