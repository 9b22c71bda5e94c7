"""rates.csv: what a unit of each other currency is worth in the configured one, by date."""

from collections.abc import Iterable
from datetime import date

from pipeline.inputs.sheets import read_sheet
from pipeline.settings import Settings

_REQUIRED = ("date", "currency", "rate")
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "ARS", "CLP", "COP", "TWD"),
    "¥": ("JPY", "CNY"),
    "KR": ("SEK", "NOK", "DKK", "ISK"),
}

EXAMPLE = """\
date,currency,rate
# Needed only if the logs hold other currencies. A rate is the worth of one unit in your currency.
# It holds from its date until the next. Remove the "# " to use the example.
# 2026-01-01,EUR,1.08
"""


def rates_on(settings: Settings, day: date, currencies: Iterable[str]) -> dict[str, float | None]:
    """The newest rate on or before a day for each foreign currency; None where there is none."""
    codes = {name: _code(name, settings.currency) for name in currencies}
    foreign = {name: code for name, code in codes.items() if code != settings.currency}
    rates: dict[tuple[date, str], float] = {}
    for row in read_sheet(settings.logs.rates, _REQUIRED) if foreign else ():
        key, rate = (row.day("date"), row.text("currency").upper()), row.number("rate")
        if rate == 0:
            raise row.error(f"`rate` is 0. Give the worth of one {key[1]} in {settings.currency}.")
        if rates.setdefault(key, rate) != rate:
            raise row.error(f"there is already another rate for {key[1]} on {key[0]}. Remove one.")
    in_force = {code: rate for (since, code), rate in sorted(rates.items()) if since <= day}
    return {name: in_force.get(code) for name, code in foreign.items()}


def _code(name: str, own: str) -> str:
    """A sign that several currencies share means the configured one, if that is among them."""
    if own in _SHARED_SIGNS.get(name, ()):
        return own
    return "USD" if name == "$" else name
