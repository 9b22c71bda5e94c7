"""rates.csv: what a unit of each other currency is worth in the configured one, by date."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from datetime import date

from pipeline.settings import Settings
from pipeline.sheets.reader import parse_sheet
from pipeline.sheets.row import Row

_REQUIRED = ("date", "currency", "rate")
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "ARS", "CLP", "COP", "TWD"),
    "¥": ("JPY", "CNY"),
    "KR": ("SEK", "NOK", "DKK", "ISK"),
}
_SIGNS = {
    "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS",
    "₫": "VND", "ZŁ": "PLN", "KČ": "CZK", "US$": "USD", "CA$": "CAD", "C$": "CAD", "A$": "AUD",
    "AU$": "AUD", "NZ$": "NZD", "HK$": "HKD", "MX$": "MXN", "NT$": "TWD", "S$": "SGD",
    "R$": "BRL", "JP¥": "JPY", "CN¥": "CNY",
}  # fmt: skip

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
    if not foreign:
        return {}
    rates = parse_sheet(_rates, settings.logs.rates, _REQUIRED, settings.currency)
    return {name: _in_force(rates.get(code, []), day) for name, code in foreign.items()}


def currency_of(sign: str, likely: str) -> str | None:
    """The code of a currency's sign, if that can be told."""
    code = _code(sign := sign.upper().rstrip("."), likely)
    return code if re.fullmatch("[A-Z]{3}", code) else _SIGNS.get(sign)


def dated_rates(settings: Settings, currency: str) -> list[tuple[date, float]]:
    if currency == settings.currency:
        return []
    return parse_sheet(_rates, settings.logs.rates, _REQUIRED, settings.currency).get(currency, [])


def _rates(rows: list[Row], own: str) -> dict[str, list[tuple[date, float]]]:
    """By currency, oldest first."""
    rates: dict[str, dict[date, float]] = {}
    for row in rows:
        since, code, rate = row.day("date"), row.text("currency").upper(), row.number("rate")
        # Passed over, a mistyped code would leave an older rate in force.
        if not (re.fullmatch(r"[A-Z]{3}|KR", code) or unicodedata.category(code[-1]) == "Sc"):
            raise row.error(f"`currency` is {row.text('currency')!r}, not a code such as EUR.")
        if rate == 0:
            raise row.error(f"`rate` is 0. Give the worth of one {code} in {own}.")
        if rates.setdefault(code, {}).setdefault(since, rate) != rate:
            raise row.error(f"there is already another rate for {code} on {since}. Remove one.")
    return {code: sorted(dated.items()) for code, dated in rates.items()}


def _in_force(rates: list[tuple[date, float]], day: date) -> float | None:
    earlier = bisect_right(rates, day, key=lambda rate: rate[0])
    return rates[earlier - 1][1] if earlier else None


def _code(name: str, own: str) -> str:
    """A sign that several currencies share means the configured one, if that is among them."""
    if own in _SHARED_SIGNS.get(name, ()):
        return own
    return "USD" if name == "$" else name
