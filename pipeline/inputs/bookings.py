"""bookings.csv: guaranteed impressions that have been sold."""

from dataclasses import dataclass, field
from datetime import date

from pipeline.inputs.sheets import read_sheet
from pipeline.settings import Settings

_REQUIRED = ("booked_on", "slot", "delivery_day", "impressions", "price")

EXAMPLE = """\
booked_on,slot,delivery_day,impressions,price
# One row per guaranteed sale, with its price as CPM. Remove the "# " to use the example.
# 2026-03-01,home-top,2026-03-14,20000,2.40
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


def bookings_made_by(settings: Settings, day: date) -> list[Booking]:
    """Later bookings are left out, so that no plan sees the future."""
    bookings = [
        Booking(
            row.day("booked_on"),
            row.text("slot"),
            row.day("delivery_day"),
            row.count("impressions"),
            row.number("price"),
            row.line,
        )
        for row in read_sheet(settings.guaranteed.bookings, _REQUIRED)
    ]
    return sorted((booking for booking in bookings if booking.booked_on <= day), key=repr)


def open_bookings(settings: Settings, day: date) -> list[Booking]:
    """Those made by a day that are delivered after it."""
    return [booking for booking in bookings_made_by(settings, day) if booking.delivery_day > day]
