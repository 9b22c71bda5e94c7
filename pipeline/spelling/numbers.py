"""Numbers with either decimal mark, grouped digits and currency signs."""

import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_SIGN = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺]|[A-Z]{3}|kr\.?|zł|Kč)"
_MONEY = re.compile(rf"({_SIGN})?\s*(.*?)\s*({_SIGN})?", re.DOTALL)
_PUNCTUATION: dict[DecimalMark, tuple[str, str]] = {
    ".": (r"\.", r"[,\s'’_]"),
    ",": (",", r"[.\s'’_]"),
}
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}({point}\d*)?"
        # Nobody groups the digits before an exponent, so 1.200E+03 has one reading.
        rf"|(\d+({point}\d*)?|{point}\d+)([eE][+-]?\d+)?)"
    )
    for mark, (point, group) in _PUNCTUATION.items()
}


def split_currency(text: str) -> tuple[str, str]:
    """The digits, and the currency's sign or code if there is one."""
    match = _MONEY.fullmatch(text.strip())
    assert match
    return match[2], match[1] or match[3] or ""


def readings(text: str) -> dict[DecimalMark, float]:
    """What a number is under each decimal mark that can spell it."""
    digits = split_currency(text)[0]
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(digits)
    }


def decimal_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The marks that some cell proves, as 2,40 does and 1,234 does not."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
