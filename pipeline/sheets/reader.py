"""Read a hand-kept table as people save it, with errors that name the line."""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from pipeline.errors import UsageError, located
from pipeline.sheets.ad_manager import PROPERTIES, missing_from_report, report_columns
from pipeline.sheets.grid import Grid, is_code_page_guessed, read_grid
from pipeline.sheets.row import OPTIONS, Habits, Row
from pipeline.spelling.text import squashed

NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
"""Columns for the user's own remarks."""

TOTALS = {"total", "totals", "grandtotal", "sum"}
LARGE = 1 << 18
"""In bytes."""

_EXAMPLE = re.compile(rb'(?m)^"?# ')
_MISSING = {"n/a", "#n/a", "null", "nan", "\\n"}


class Sheet:
    """What a file's header and the lines above it say of its rows."""

    def __init__(self, path: Path, grid: Grid, required: Sequence[str]) -> None:
        for option, allowed in OPTIONS.items():
            if grid.options.get(option, allowed[0]) not in allowed:
                problem = f'`{option}` must be "{allowed[0]}" or "{allowed[1]}".'
                raise UsageError(located(path, None, problem))
        self.path, self._required, self._names = path, required, grid.lines[0][1]
        reported = report_columns(self._names, required)
        self.is_report, self.header = bool(reported), _header(path, grid, required, reported)
        self.headings = dict(zip(self.header, self._names, strict=False))
        self._above = {squashed(cells[0]): "".join(cells[1:2]) for _, cells in grid.above}
        self.properties = {ours: self._above.get(key, "") for key, ours in PROPERTIES.items()}
        self._table: list[dict[str, str]] = []
        self._habits = Habits(grid, self._table)

    def may_pass_over(self, first_cell: str) -> bool:
        """Whether `row` may be None for a line that starts so."""
        return first_cell == self._names[0] or squashed(first_cell) in {"", *TOTALS, *self._above}

    def row(self, line: int, cells: list[str]) -> Row | None:
        """None for a total, and for a header or title that files which were joined repeat."""
        if cells == self._names or self._is_title(line, cells):
            return None
        pairs = zip(self.header, cells + [""] * len(self.header), strict=False)
        named = {name: cell for name, cell in pairs if name}
        words = {name: cell for name, cell in named.items() if cell.lower() in _MISSING}
        named |= dict.fromkeys(words, "")
        if self.is_report:  # A program that takes ids for numbers writes them as 71.0.
            named = {name: re.sub(r"^(\d+)\.0$", r"\1", cell) for name, cell in named.items()}
        if _is_total(cells, [named[name] for name in self._required]):
            return None
        self._table.append(named)
        about = self.is_report, self.headings, words, self.properties
        row = Row(self.path, line, named, self._habits, *about)
        if any(cells[len(self.header) :]):
            raise row.error("more fields than the header. Quote text that holds a comma.")
        return row

    def _is_title(self, line: int, cells: list[str]) -> bool:
        if not self.is_report or any(cells[2:]) or (key := squashed(cells[0])) not in self._above:
            return False
        if key in PROPERTIES and (value := "".join(cells[1:2])) != self._above[key]:
            problem = f"`{cells[0]}` is {value} here and {self._above[key]} above. Run every "
            raise UsageError(located(self.path, line, f"{problem}report with the same."))
        return True


def column_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip()).casefold()


def parse_sheet[Parsed](
    parse: Callable[..., Parsed], path: Path, required: tuple[str, ...], *arguments: Hashable
) -> Parsed:
    """`parse(rows, *arguments)`, on the rows under the header; none if there is no such file.

    The file is CSV in any common encoding and delimiter, or a workbook. A workbook of the same
    name stands in for a CSV file that is not there. "# " starts a comment line.

    The result is shared while the file stays the same, because whether a day is out of date is
    asked for many days, and each answer needs it.
    """
    return _parsed(parse, *sheet_content(path), required, arguments)


@lru_cache(maxsize=16)
def _parsed(
    parse: Callable[..., Any],
    path: Path,
    content: bytes | None,
    required: tuple[str, ...],
    arguments: tuple[Hashable, ...],
) -> Any:
    return parse(_rows(path, content, required), *arguments)


def found(path: Path) -> Path:
    return path.with_suffix(".xlsx") if path.suffix == ".csv" and not path.exists() else path


def sheet_content(path: Path) -> tuple[Path, bytes | None]:
    try:
        return (path := found(path)), path.read_bytes()
    except FileNotFoundError:
        return path, None
    except OSError as error:
        raise UsageError(located(path, None, f"it cannot be read: {error.strerror}.")) from None


def stamp(path: Path) -> str | None:
    """What changes when a large file does. A small one is as quickly told by its content."""
    try:
        seen = path.stat()
    except OSError:
        return None
    return f"{seen.st_size}-{seen.st_mtime_ns}-{seen.st_ctime_ns}" if seen.st_size > LARGE else None


def file_notes(path: Path, content: bytes | None) -> list[str]:
    problems = []
    if content and is_code_page_guessed(content):
        problems.append(
            "it is not UTF-8, and was read as Windows-1252. If names look wrong, save it as CSV in "
            "UTF-8, or name its code page in a first line such as `# encoding = cp1250`."
        )
    # The examples of `slotyield init` have comments where their rows will be.
    may_be_empty = content is not None and len(content) < LARGE and not _EXAMPLE.search(content)
    if may_be_empty and len(read_grid(path, content or b"", ()).lines) < 2:
        problems.append("it has no rows, so nothing in it counts. Fill it or remove it.")
    return [located(path, None, problem) for problem in problems]


def _rows(path: Path, content: bytes | None, required: tuple[str, ...]) -> list[Row]:
    if content is None or not (grid := read_grid(path, content, required)).lines:
        return []
    sheet = Sheet(path, grid, required)
    return [row for line in grid.lines[1:] if (row := sheet.row(*line))]


def _is_total(cells: list[str], required: list[str]) -> bool:
    """A slot or a contract may be called Total, but its row has every required cell."""
    return squashed(next(filter(None, cells))) in TOTALS and bool({"", "-"} & set(required))


def _header(path: Path, grid: Grid, required: Sequence[str], reported: dict[str, int]) -> list[str]:
    line, names = grid.lines[0]
    spelled = {squashed(name): name for name in required}
    header = [spelled.get(squashed(name), column_key(name)) for name in names]
    if reported:
        header = ["" if name in required else name for name in header]
        for name, position in reported.items():
            header[position] = name
    while not header[-1] and not names[len(header) - 1]:
        header.pop()
    if missing := [name for name in required if name not in header]:
        problem = f"no column `{missing[0]}`. The header needs {', '.join(required)}."
        problem = missing_from_report(missing[0], required) if reported else problem
        raise UsageError(located(path, line, problem))
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise UsageError(located(path, line, f"two columns are named `{twice[0]}`. Remove one."))
    return header
