"""Find the table in a hand-kept file: its encoding, delimiter and header."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from pipeline.errors import UsageError, located
from pipeline.sheets.ad_manager import report_columns
from pipeline.spelling.text import UnknownEncodingError, decode, marked_encoding, squashed
from pipeline.spelling.workbook import is_workbook, worksheets

Lines = list[tuple[int, list[str]]]

_OPTION = re.compile(
    r"""^"?# *(date_order|decimal_mark|encoding) *[=:] *["']*([\w-]+|[.,])""", re.M
)
_COMMENT = re.compile(r"^#([ ,;\t].*)?$", re.MULTILINE)
_START = 1 << 16
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0")) | {0xA0: " "}


@dataclass(frozen=True)
class Grid:
    lines: Lines
    """The header, then the rows that are not empty, each with its line number."""

    delimiter: str
    """Empty for a workbook."""

    options: dict[str, str]
    """From lines such as `# date_order = day_first`."""

    above: Lines = field(default_factory=list)
    """Titles and a report's properties."""


_Reading = tuple[Iterator[tuple[int, list[str]]], str, dict[str, str]]
"""The lines under one delimiter, split only as far as they are asked for, and the options."""


def read_grid(path: Path, content: bytes, required: Sequence[str]) -> Grid:
    """Of all ways to split the file, the one with the most required names in one row."""
    wanted = set(map(squashed, required))
    best, most, rest = Grid([], ",", {}), -1, iter(Lines())
    readings = _workbook(path, content) if is_workbook(content) else _text(path, content)
    for lines, delimiter, options in readings:
        for index, (_, cells) in enumerate(first := list(islice(lines, 50))):
            count = max(
                len(wanted & set(map(squashed, cells))), len(report_columns(cells, required))
            )
            if count > most:
                best, most = Grid(first[index:], delimiter, options, first[:index]), count
                rest = lines
    best.lines.extend(rest)
    for line, cells in best.lines:
        if best.delimiter and any(_swallows_rows(cell, best, len(cells)) for cell in cells):
            problem = "a quote is not closed, so the lines below it cannot be told apart. Mend it."
            raise UsageError(located(path, line, problem))
    return best


def is_code_page_guessed(content: bytes) -> bool:
    if is_workbook(content) or marked_encoding(content) or _stated_code_page(content):
        return False
    return not content.isascii() and content.decode(errors="ignore").encode() != content


def _stated_code_page(content: bytes) -> str | None:
    return dict(_OPTION.findall(content[:_START].decode("latin-1"))).get("encoding")


def _swallows_rows(cell: str, grid: Grid, width: int) -> bool:
    columns = len(grid.lines[0][1])
    below = cell.split("\n")[1:]
    return bool(below) and (
        width < columns or any(line.count(grid.delimiter) >= columns - 1 for line in below)
    )


def _workbook(path: Path, content: bytes) -> Iterator[_Reading]:
    try:
        for rows in worksheets(content):
            options = dict(_OPTION.findall("\n".join(row[0] for row in rows if row)))
            yield _filled(enumerate(rows, 1)), "", options
    except ValueError as error:
        problem = f"it cannot be read as a workbook ({error}). Save it again, as xlsx or CSV."
        raise UsageError(located(path, None, problem)) from None


def decoded(path: Path, content: bytes) -> str:
    code_page = _stated_code_page(content)
    try:
        return decode(content, code_page and codecs.lookup(code_page).name)
    except LookupError:
        problem = f"{code_page!r} is no encoding. Use a name such as cp1250."
        raise UsageError(located(path, None, problem)) from None
    except UnknownEncodingError as error:
        remedy = "Save it as CSV in UTF-8"
        if not marked_encoding(content):
            remedy += ", or name its code page in a first line such as `# encoding = cp1250`"
        raise UsageError(located(path, error.line, f"{error}. {remedy}.")) from None


def _text(path: Path, content: bytes) -> Iterator[_Reading]:
    text = re.sub(r"\r+\n|\r", "\n", decoded(path, content)).translate(_INVISIBLE)
    options, text = dict(_OPTION.findall(text)), _COMMENT.sub("", text)
    for delimiter in ",;\t|":
        yield _filled(_split(path, text, delimiter)), delimiter, options


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        problem = f"it cannot be read as CSV ({error}). Close its quotes, or save it again."
        raise UsageError(located(path, start, problem)) from None


def _filled(lines: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    tidied = ((n, [tidy(cell) for cell in cells]) for n, cells in lines)
    return ((n, cells) for n, cells in tidied if is_filled(cells))


def is_filled(cells: list[str]) -> bool:
    return any(cells) and not cells[0].startswith("# ")


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
