"""A row of a hand-kept table: its cells as dates and numbers, with errors that name the line."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from pathlib import Path

from pipeline.errors import UsageError, located
from pipeline.sheets.grid import Grid
from pipeline.spelling import dates, numbers

OPTIONS = {"date_order": ("day_first", "month_first"), "decimal_mark": (".", ",")}


class Doubted(str):
    """A word such as #N/A or NULL where a value is targeted. It is a slip, unless logs have it."""

    problem: str


class Habits:
    """What the rest of a file shows about a cell that could be read in two ways."""

    def __init__(self, grid: Grid, rows: list[dict[str, str]]) -> None:
        self._grid, self._rows = grid, rows
        self.decimal_mark = cache(self._decimal_mark)
        self.currency = cache(self._currency)

    @cached_property
    def date_order(self) -> str | None:
        shown = dates.date_orders({cell for row in self._rows for cell in row.values()})
        return self._grid.options.get("date_order") or (shown.pop() if len(shown) == 1 else None)

    def _decimal_mark(self, column: str) -> str | None:
        if stated := self._grid.options.get("decimal_mark"):
            return stated
        shown = numbers.decimal_marks({row.get(column, "").rstrip("% ") for row in self._rows})
        shown = shown or numbers.decimal_marks({c for row in self._rows for c in row.values()})
        return shown.pop() if len(shown) == 1 else None

    def _currency(self, column: str) -> str:
        signs = (numbers.split_currency(row.get(column, ""))[1] for row in self._rows)
        return next(filter(None, signs), "")

    @property
    def favours_points(self) -> bool:
        """Where the comma marks decimals, spreadsheets separate cells by semicolons."""
        return self._grid.delimiter != ";"


@dataclass(frozen=True)
class Row:
    file: Path
    line: int
    cells: dict[str, str]
    """By column name, in lower case with underscores."""

    _habits: Habits = field(repr=False, compare=False)

    is_from_report: bool = False
    """Whether the file is an Ad Manager report, which has other line items and columns too."""

    headings: dict[str, str] = field(default_factory=dict, repr=False, compare=False)
    """Each column's name as the file spells it."""

    placeholders: dict[str, str] = field(default_factory=dict, repr=False, compare=False)
    """The words, such as #N/A, of the cells that count as empty."""

    properties: dict[str, str] = field(default_factory=dict, repr=False, compare=False)
    """A report's `currency` and `time zone`, as far as the lines above its header state them."""

    def error(self, problem: str) -> UsageError:
        return UsageError(located(self.file, self.line, problem))

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(f"`{column}` is empty. Fill it in, or remove the row.")
        return self.cells[column]

    def target(self, column: str) -> str:
        """Of a cell where empty means any value, which a failed formula must never mean."""
        if column not in self.placeholders:
            return self.cells[column]
        word = Doubted(self.placeholders[column])
        problem = f"`{column}` is {word!r}, which the logs do not have. Give the value, or leave"
        word.problem = located(self.file, self.line, f"{problem} the cell empty for any.")
        return word

    def day(self, column: str) -> date:
        found = dates.readings(self.text(column))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if not found:
            raise self._not(column, "a date", "2026-01-31")
        for order, day in found.items():
            if order == self._habits.date_order:
                return day
        raise self._unclear(column, found.values(), "date_order")

    def number(self, column: str) -> float:
        """A number of 0 or more. 2% is 0.02."""
        return self._readings(column)[self.decimal_mark(column)]

    def decimal_mark(self, column: str) -> str:
        """One under which the cell has its right value."""
        found = self._readings(column)
        if len(set(found.values())) == 1:
            return next(iter(found))
        mark = self._habits.decimal_mark(column)
        if not mark and self._habits.favours_points and "," not in self.cells[column]:
            mark = "."
        if not mark:
            raise self._unclear(column, found.values(), "decimal_mark")
        return mark

    def count(self, column: str) -> int:
        whole = {mark: n for mark, n in self._readings(column).items() if n.is_integer()}
        if not whole:
            raise self._not(column, "a whole number", "50000")
        largest = max(whole, key=whole.__getitem__)
        if len(set(whole.values())) > 1 and self._habits.decimal_mark(column) not in (
            None,
            largest,
        ):
            raise self.error(
                f"`{column}` is {self.cells[column]!r}, which could be {min(whole.values()):g} or "
                f"{whole[largest]:g}. Write it with digits alone."
            )
        return int(whole[largest])

    def _readings(self, column: str) -> dict[str, float]:
        text = self.text(column)
        scale = 100 if text.endswith("%") else 1
        found = numbers.readings(text.removesuffix("%"))
        if not found or not all(0 <= value < math.inf for value in found.values()):
            raise self._not(column, "a number of 0 or more", "1.25")
        if (sign := numbers.split_currency(text)[1]) not in ("", self._habits.currency(column)):
            raise self.error(
                f"`{column}` is in {sign} here and in {self._habits.currency(column)} above. "
                "Give every price in the configured currency."
            )
        return {mark: value / scale for mark, value in found.items()}

    def _not(self, column: str, kind: str, example: str) -> UsageError:
        return self.error(f"`{column}` is {self.cells[column]!r}, not {kind} such as {example}.")

    def _unclear(self, column: str, meanings: Iterable[object], option: str) -> UsageError:
        one, other = meanings
        lines = " or ".join(f'`# {option} = "{value}"`' for value in OPTIONS[option])
        return self.error(
            f"`{column}` is {self.cells[column]!r}, which is ambiguous: {one} or {other}. "
            f"Put the line {lines} above the header."
        )
