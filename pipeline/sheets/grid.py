"""Find the table in a hand-kept file: its encoding, delimiter and header."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0")) | {0xA0: " "}


@dataclass(frozen=True)
class Grid:
    lines: Lines
    """The header, then the rows that are not empty, each with its line number."""

    delimiter: str
    """Empty for a workbook."""

    options: dict[str, str]
    """From lines such as `# date_order = day_first`."""


def read_grid(path: Path, content: bytes, required: Sequence[str]) -> Grid:
    """Of all ways to split the file, the one with the most required names in one row."""
    wanted = set(map(squashed, required))
    best, most = Grid([], ",", {}), -1
    for grid in _workbook(path, content) if is_workbook(content) else _text(path, content):
        for index, (_, cells) in enumerate(grid.lines[:50]):
            count = max(
                len(wanted & set(map(squashed, cells))), len(report_columns(cells, required))
            )
            if count > most:
                best, most = Grid(grid.lines[index:], grid.delimiter, grid.options), count
    for line, cells in best.lines:
        if best.delimiter and any(_swallows_rows(cell, best, len(cells)) for cell in cells):
            problem = "a quote is not closed, so the lines below it cannot be told apart. Mend it."
            raise UsageError(located(path, line, problem))
    return best


def is_code_page_guessed(content: bytes) -> bool:
    if is_workbook(content) or marked_encoding(content) or _stated_code_page(content):
        return False
    return content.decode(errors="ignore").encode() != content


def _stated_code_page(content: bytes) -> str | None:
    return dict(_OPTION.findall(content.decode("latin-1"))).get("encoding")


def _swallows_rows(cell: str, grid: Grid, width: int) -> bool:
    columns = len(grid.lines[0][1])
    below = cell.split("\n")[1:]
    return bool(below) and (
        width < columns or any(line.count(grid.delimiter) >= columns - 1 for line in below)
    )


def _workbook(path: Path, content: bytes) -> Iterator[Grid]:
    try:
        for rows in worksheets(content):
            options = dict(_OPTION.findall("\n".join(row[0] for row in rows if row)))
            yield Grid(_filled(list(enumerate(rows, 1))), "", options)
    except ValueError as error:
        problem = f"it cannot be read as a workbook ({error}). Save it again, as xlsx or CSV."
        raise UsageError(located(path, None, problem)) from None


def _text(path: Path, content: bytes) -> Iterator[Grid]:
    code_page = _stated_code_page(content)
    try:
        text = decode(content, code_page and codecs.lookup(code_page).name)
    except LookupError:
        problem = f"{code_page!r} is no encoding. Use a name such as cp1250."
        raise UsageError(located(path, None, problem)) from None
    except UnknownEncodingError as error:
        remedy = "Save it as CSV in UTF-8"
        if not marked_encoding(content):
            remedy += ", or name its code page in a first line such as `# encoding = cp1250`"
        raise UsageError(located(path, error.line, f"{error}. {remedy}.")) from None
    text = re.sub(r"\r+\n|\r", "\n", text).translate(_INVISIBLE)
    options = dict(_OPTION.findall(text))
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(_COMMENT.sub("", text)), delimiter=delimiter, skipinitialspace=True
        )
        lines, start = [], 1
        try:
            for cells in reader:
                lines.append((start, cells))
                start = reader.line_num + 1
        except csv.Error as error:
            problem = f"it cannot be read as CSV ({error}). Close its quotes, or save it again."
            raise UsageError(located(path, start, problem)) from None
        yield Grid(_filled(lines), delimiter, options)


def _filled(lines: Lines) -> Lines:
    tidy = [(n, [_tidy(cell) for cell in cells]) for n, cells in lines]
    return [(n, cells) for n, cells in tidy if any(cells) and not cells[0].startswith("# ")]


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
