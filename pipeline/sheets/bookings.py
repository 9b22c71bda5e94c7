"""bookings.csv: guaranteed impressions that have been sold."""

from dataclasses import dataclass, field, replace
from datetime import date

from pipeline.settings import Settings
from pipeline.sheets.reader import parse_sheet
from pipeline.sheets.row import Row

_REQUIRED = ("booked_on", "slot", "delivery_day", "impressions", "price")
_SEGMENTS = ("all", "high", "low")

EXAMPLE = """\
booked_on,slot,delivery_day,impressions,price,delivered
# One row per guaranteed sale and delivery day, with its price as CPM.
# `delivered` is optional: fill it in after the day. Remove the "# " to use the example.
# 2026-03-01,home-top,2026-03-14,20000,2.40,
"""


@dataclass(frozen=True)
class Booking:
    booked_on: date
    slot: str
    delivery_day: date
    impressions: int
    price: float
    line: int = field(default=0, repr=False, compare=False)
    """Not in the repr, so that moving a row puts no day out of date."""

    segment: str = "all"
    delivered: int | None = None


def bookings_made_by(settings: Settings, day: date) -> list[Booking]:
    """Later bookings and deliveries are left out, so that no plan sees the future."""
    return [
        replace(booking, delivered=None)
        if booking.delivery_day > day and booking.delivered is not None
        else booking
        for booking in all_bookings(settings)
        if booking.booked_on <= day
    ]


def open_bookings(settings: Settings, day: date) -> list[Booking]:
    """Those made by a day that are delivered after it."""
    return [booking for booking in bookings_made_by(settings, day) if booking.delivery_day > day]


def recent_bookings(settings: Settings, day: date) -> list[Booking]:
    """Those that buyers are fitted to."""
    days = settings.guaranteed.learning_days
    return [b for b in bookings_made_by(settings, day) if (day - b.delivery_day).days < days]


def all_bookings(settings: Settings) -> list[Booking]:
    return parse_sheet(_bookings, settings.guaranteed.bookings, _REQUIRED)


def _bookings(rows: list[Row]) -> list[Booking]:
    return sorted(map(_booking, rows), key=repr)


def _booking(row: Row) -> Booking:
    booked_on, delivery_day = row.day("booked_on"), row.day("delivery_day")
    if delivery_day < booked_on:
        raise row.error(
            f"`delivery_day` {delivery_day} is before `booked_on` {booked_on}. Correct the dates."
        )
    segment = row.cells.get("segment", "").casefold() or "all"
    if segment not in _SEGMENTS:
        raise row.error(
            f"`segment` is {row.cells['segment']!r}. Use high or low, or leave it empty."
        )
    return Booking(
        booked_on,
        row.text("slot"),
        delivery_day,
        row.count("impressions"),
        row.number("price"),
        row.line,
        segment,
        row.count("delivered") if row.cells.get("delivered") else None,
    )
