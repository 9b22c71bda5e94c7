"""The clock. It decides when things run and which plan is served, never a day's results."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from pipeline.settings import Settings


def now(settings: Settings) -> datetime:
    return datetime.now(ZoneInfo(settings.timezone))


def last_closed_day(settings: Settings, at: datetime) -> date:
    """The newest day whose nightly run should have begun by `at`."""
    has_begun = at.strftime("%H:%M") >= settings.nightly.time
    return at.date() - timedelta(days=1 if has_begun else 2)
