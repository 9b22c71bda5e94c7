"""The times and prices that a log row may have. One wild row would else decide a night's plans."""

from datetime import date, timedelta

CLOCK_ALLOWANCE = timedelta(hours=24)
"""How far a row may be ahead of the time when it was received, as under a wrong zone."""

MOST_DOLLARS = 10_000
"""The highest CPM: ten dollars for one impression."""

MOST_USUAL_DOLLARS = 200
MOST_IN_OTHER_UNIT = 1e9 - 1
"""For a file whose prices are nearly all too high. Its day gets a warning about the unit."""

MOST_SLOT_BYTES = 1000

STRAY_GAP = timedelta(days=30)
_FEW_ROWS, _FEW_SHARE = 10, 0.01

# Orders of magnitude, only to judge whether a price could be a CPM.
UNITS_TO_THE_DOLLAR = {
    currency: units
    for units, currencies in (
        (10, "AED BRL CNY CZK DKK EGP HKD ILS KR MAD MXN MYR NOK PHP PLN RON SAR SEK THB TRY"),
        (10, "TWD UAH UYU ZAR"),
        (100, "¥ ALL AMD BDT DOP DZD HUF INR ISK JMD JPY KES KZT LKR MKD NPR PKR RSD RUB"),
        (1000, "AOA ARS CLP COP CRC IQD KHR KRW MMK MNT NGN RWF TZS UGX XAF XOF"),
        (10_000, "IDR LAK PYG UZS VND"),
        (100_000, "IRR LBP"),
    )
    for currency in currencies.split()
}


def units_to_the_dollar(currency: str | None, own: str) -> int:
    """Of a row's currency, which is the configured one unless stated."""
    return UNITS_TO_THE_DOLLAR.get(own if currency in (None, "$") else str(currency), 1)


def stray_days(rows_by_day: dict[date, int]) -> list[date]:
    """The days of a few rows that are far from all the other rows of their file."""
    runs: list[list[date]] = []
    for day in sorted(rows_by_day):
        if not runs or day - runs[-1][-1] > STRAY_GAP:
            runs.append([])
        runs[-1].append(day)
    sizes = [sum(rows_by_day[day] for day in run) for run in runs]
    few = min(max(_FEW_ROWS, _FEW_SHARE * sum(sizes)), max(sizes, default=0) / 2)
    return [day for run, size in zip(runs, sizes, strict=True) if size <= few for day in run]
