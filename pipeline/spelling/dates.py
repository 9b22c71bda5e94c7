"""Dates in any common order, with numbers or English month names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Literal

DateOrder = Literal["day_first", "month_first"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(T|,?\s+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*([A-Z]{1,5})?([+-][\d:]+)?$", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def readings(text: str) -> dict[DateOrder, date]:
    """What a date is under each order that can spell it. A time of day is passed over."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.strip()))
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names = [part for part in parts if part[:3] in _MONTHS]
    if re.fullmatch(r"[3-7]\d{4}(\.0+)?", text):
        serial = _SPREADSHEET_EPOCH + timedelta(days=int(parts[0]))
        return {"day_first": serial, "month_first": serial}
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"\d\d-\d\d-\d\d", text):  # The year may come first or last.
        return {}
    if len(parts) != 3 or sum(part.isdigit() for part in parts) + len(names[:1]) != 3:
        return {}
    first, second, third = (str(_MONTHS.index(p[:3]) + 1) if p in names else p for p in parts)
    if len(first) == 4:
        day_first = month_first = (first, second, third)
    else:
        day_first, month_first = (third, second, first), (third, first, second)
        if parts[0] in names:
            day_first = month_first
        elif names or "." in text:  # Nobody puts the month first between dots.
            month_first = day_first
    found: dict[DateOrder, date] = {}
    orders: dict[DateOrder, tuple[str, ...]] = {"day_first": day_first, "month_first": month_first}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            if len(year) in (2, 4):
                found[order] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return found


def date_orders(cells: Iterable[str]) -> set[DateOrder]:
    """The orders that some cell proves, as 13/04/2026 does and 03/04/2026 does not."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
