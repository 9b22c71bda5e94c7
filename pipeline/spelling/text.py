"""Tell a file's encoding, and a column's name from its spelling."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Another code page, read as Windows-1252, gives odd signs, long runs or capitals inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÿ€£¥§©®°±µ·«»¿¡ºª²½‘’‚“”„–—…•™œŒ\xa0]|[À-ÿ°±µ·«»¿¡ºª²½]{4}|[a-z][À-ÖØ-Þ¿¡][a-z]"
)


class UnknownEncodingError(ValueError):
    def __init__(self, line: int) -> None:
        super().__init__("the text is not in UTF-8, and its encoding cannot be told")
        self.line = line


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) <= 0.05 * len(others):
            return encoding
    return None


def decode(content: bytes, code_page: str | None = None) -> str:
    """Unicode where it is that; else `code_page`, or Windows-1252 if that gives Western text."""
    marked = marked_encoding(content)
    try:
        return content.decode(marked or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if marked:
            raise UnknownEncodingError(content.count(b"\n", 0, error.start) + 1) from None
    return decode_code_page(content, code_page)


def decode_code_page(content: bytes, code_page: str | None) -> str:
    text = content.decode(code_page or "cp1252", errors="replace")
    if odd := (re.compile("\ufffd") if code_page else _NOT_WESTERN).search(text):
        raise UnknownEncodingError(text.count("\n", 0, odd.start()) + 1)
    return text


def squashed(name: str) -> str:
    """A name without case, spaces or punctuation: `Auction ID` and `auctionId` are the same."""
    return re.sub(r"[\W_]", "", name).casefold()
