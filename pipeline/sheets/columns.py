"""Read a sheet of any length by column. Only one row for each distinct cell is read as a `Row`."""

import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from pipeline.errors import UsageError
from pipeline.sheets.grid import Grid, decoded, is_filled, read_grid, tidy
from pipeline.sheets.reader import LARGE, Sheet
from pipeline.sheets.row import Row
from pipeline.spelling.workbook import is_workbook

_HEAD = 1 << 14
"""The bytes that are read line by line. They have the header, and show the file's habits."""

_LINE = "line "
"""No column's name ends in a space."""


class Columns:
    def __init__(self, path: Path, grid: Grid, tail: pl.DataFrame | None, required: Sequence[str]):
        self.sheet = sheet = Sheet(path, grid, required)
        self._names = [str(at) for at in range(len(sheet.header))]
        self._place = dict(zip(sheet.header, self._names, strict=True))
        passed = [line for line, cells in grid.lines[1:] if not sheet.row(line, cells)]
        width = len(self._names)
        head = [(line, *(cells + [""] * width)[:width]) for line, cells in grid.lines[1:]]
        schema = {_LINE: pl.UInt32} | dict.fromkeys(self._names, pl.String)
        cells = pl.DataFrame(head, schema, orient="row")
        if tail is not None:
            starts = [c for c in tail["0"].unique() if sheet.may_pass_over(tidy(c)) or "#" in c]
            odd = pl.any_horizontal(
                pl.col("0").is_in(starts), pl.col(tail.columns[width + 1 :]) != ""
            )
            passed += [line[0] for line in tail.filter(odd).iter_rows() if not self._row(line)]
            cells = pl.concat([cells, tail.select(cells.columns)])
        self._cells = cells.filter(~pl.col(_LINE).is_in(passed)) if passed else cells
        self._passed = passed

    @classmethod
    def read(cls, path: Path, content: bytes, required: Sequence[str]) -> Columns | None:
        """None for an empty file."""
        grid, tail = _in_two(path, content, required) or (read_grid(path, content, required), None)
        return cls(path, grid, tail, required) if grid.lines else None

    @property
    def lines(self) -> pl.Series:
        return self._cells[_LINE]

    def row_at(self, line: int) -> Row:
        row = self._row(self._cells.row(self.lines.search_sorted(line)))
        assert row
        return row

    def is_parted(self, first: int, last: int) -> bool:
        """Whether a header or a total stands between two lines, as between joined files."""
        return any(first < line < last for line in self._passed)

    def each[Value](
        self, columns: Iterable[str], read: Callable[[Row], Value]
    ) -> tuple[pl.Series, list[Value]]:
        """For a `read` that looks at just these columns: each row's place among its distinct
        results, and those."""
        return self._each([pl.col(self._place[name]) for name in columns], read)

    def numbers(self, column: str, check: Callable[[Row], object]) -> pl.Series:
        """A dash is 0. Cells that differ only in their digits are read alike, and `check` is
        given one row of each such kind."""
        cells = self._cells[self._place[column]]
        plain = cells.cast(pl.Float64, strict=False)
        is_plain = (plain.is_finite() & (plain >= 0)).fill_null(False)
        # Only a point before three last digits can be anything else than a decimal mark.
        is_clear = cells.str.slice(-4, 1) != "."
        shapes = cells.filter(~is_plain).str.replace_all("[1-9]", "1")
        kinds = is_clear.cast(pl.UInt32) + 2 * cells.str.starts_with("0").cast(pl.UInt32)
        kinds += 4 * cells.str.len_bytes()
        if len(shapes):
            kinds = kinds.scatter((~is_plain).arg_true(), shapes.rank("dense") + (1 << 20))

        def mark(row: Row) -> str:
            check(row)
            return "-" if row.cells[column] == "-" else row.decimal_mark(column)

        place, marks = self._each([pl.lit(kinds)], mark)
        if not len(shapes) and set(marks) <= {"."}:
            return plain
        text = pl.col("text").str.extract(r"([\d.,].*\d|\d)")
        digits = {
            ".": text.str.replace_all(r"[^\d.eE+-]", ""),
            ",": text.str.replace_all(r"[^\d,eE+-]", "").str.replace(",", ".", literal=True),
            "-": pl.lit("0"),
        }
        value = pl.coalesce(pl.when(mark=m).then(digits[m]) for m in set(marks)).cast(pl.Float64)
        scale = pl.when(pl.col("text").str.contains("%", literal=True)).then(100).otherwise(1)
        rows = pl.DataFrame({"text": cells, "mark": pl.Series(marks).gather(place)})
        return rows.select(value / scale).to_series()

    def _each[Value](
        self, keys: list[pl.Expr], read: Callable[[Row], Value]
    ) -> tuple[pl.Series, list[Value]]:
        if not keys:
            return pl.zeros(len(self.lines), pl.UInt32, eager=True), [
                read(self.row_at(self.lines[0]))
            ]
        first = self._cells.select(pl.col(_LINE).first().over(keys)).to_series()
        lines = first.unique().sort()
        # All are made before any is read, so that each is read by the habits of all.
        rows = [self._row(line) for line in self._cells[self.lines.search_sorted(lines)].rows()]
        places: dict[Value, int] = {}
        found = [places.setdefault(read(row), len(places)) for row in rows if row]
        by_line = pl.zeros(lines[-1] + 1, pl.UInt32, eager=True).scatter(lines, found)
        return by_line.gather(first), list(places)

    def _row(self, line: tuple) -> Row | None:
        cells = [tidy(cell) for cell in line[1:]]
        return self.sheet.row(line[0], cells) if is_filled(cells) else None


def _in_two(
    path: Path, content: bytes, required: Sequence[str]
) -> tuple[Grid, pl.DataFrame] | None:
    """The head of a large file as a grid, and the rest as polars splits it. None unless each row
    of the rest is plainly one line."""
    if len(content) < LARGE or is_workbook(content):
        return None
    content = content if content.isascii() else decoded(path, content).encode()
    cut = content.rfind(b"\n", 0, _HEAD) + 1
    head, rest = content[:cut], content[cut:]
    with suppress(UsageError, pl.exceptions.PolarsError, IndexError):
        grid = read_grid(path, head, required)
        has_odd_quotes = b'"' in rest and f'{grid.delimiter} "'.encode() in rest
        if has_odd_quotes or head.count(b"\r") != head.count(b"\r\n"):
            return None
        tail = pl.read_csv(
            io.BytesIO(rest),
            has_header=False,
            separator=grid.delimiter,
            schema={str(at): pl.String for at in range(len(grid.lines[0][1]))},
        )
        if len(tail) == rest.count(b"\n") + (not rest.endswith(b"\n")):
            return grid, tail.fill_null("").with_row_index(_LINE, head.count(b"\n") + 1)
    return None
