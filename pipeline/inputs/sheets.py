"""Read a hand-kept table, with errors that name the line."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pipeline.errors import UsageError, located


@dataclass(frozen=True)
class Row:
    file: Path
    line: int
    cells: dict[str, str]
    """By column name, in lower case with underscores."""

    def error(self, problem: str) -> UsageError:
        return UsageError(located(self.file, self.line, problem))

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(f"`{column}` is empty. Fill it in, or remove the row.")
        return self.cells[column]

    def day(self, column: str) -> date:
        try:
            return date.fromisoformat(self.text(column))
        except ValueError:
            raise self._not(column, "a date", "2026-01-31") from None

    def number(self, column: str) -> float:
        try:
            value = float(self.text(column))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self._not(column, "a number of 0 or more", "1.25")
        return value

    def count(self, column: str) -> int:
        if not self.number(column).is_integer():
            raise self._not(column, "a whole number", "50000")
        return int(self.number(column))

    def _not(self, column: str, kind: str, example: str) -> UsageError:
        return self.error(f"`{column}` is {self.cells[column]!r}, not {kind} such as {example}.")


def column_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip()).casefold()


def read_sheet(path: Path, required: Sequence[str]) -> list[Row]:
    """The rows under the header; none if there is no such file. "# " starts a comment line."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        return []
    except (OSError, UnicodeDecodeError) as error:
        raise UsageError(located(path, None, f"{error}. Save it as CSV in UTF-8.")) from None
    reader = csv.reader(io.StringIO(re.sub(r"(?m)^#( .*)?$", "", text)))
    lines = [(reader.line_num, cells) for cells in reader if any(c.strip() for c in cells)]
    if not lines:
        return []
    header = [column_key(name) for name in lines[0][1]]
    if missing := [name for name in required if name not in header]:
        problem = f"no column `{missing[0]}`. The header needs {', '.join(required)}."
        raise UsageError(located(path, lines[0][0], problem))
    rows = []
    for line, cells in lines[1:]:
        rows.append(Row(path, line, dict(zip(header, map(str.strip, cells), strict=False))))
        if any(cells[len(header) :]):
            raise rows[-1].error("more fields than the header. Quote text that holds a comma.")
    return rows
