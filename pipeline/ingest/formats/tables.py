"""A file as named columns, whether it is delimited text, Parquet or flat JSON.

Columns are read by position, as c0, c1, ..., so that no text of the file becomes SQL.
"""

import csv
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import duckdb
from duckdb import CoalesceOperator, ColumnExpression, ConstantExpression, Expression
from duckdb import FunctionExpression as Function

from pipeline import queries
from pipeline.ingest.formats.delimited import DELIMITERS, Layout, read_delimited
from pipeline.ingest.formats.documents import json_layout, read_documents
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import BAD_INPUT, Cells, LogDetail, Reading
from pipeline.spelling.numbers import DecimalMark
from pipeline.spelling.text import squashed

MAX_COLUMNS = 2000
_TITLE_LINES = 50


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: Callable[[bool], duckdb.DuckDBPyRelation]
    description: str
    layout: Layout | None = None
    decimal_mark: DecimalMark | None = "."

    @cached_property
    def keys(self) -> list[str]:
        return [squashed(name) for name in self.names]

    @property
    def header_line(self) -> int | None:
        return self.layout.lines_above if self.layout else None

    def column(self, *keys: str) -> Expression:
        """The first of these columns that there is; null if there is none."""
        for key in keys:
            # JSON records of one file may spell a key in several ways.
            if found := [ColumnExpression(f"c{n}") for n, k in enumerate(self.keys) if k == key]:
                return found[0] if len(found) == 1 else CoalesceOperator(*found)
        return ConstantExpression(None).cast("varchar")

    def attributes(self, names: Iterable[str]) -> dict[str, Expression]:
        """The field `attributes`, if the table has any of the named columns."""
        pairs = []
        for name in names:
            if squashed(name) in self.keys:
                value = Function("filled", self.column(squashed(name)))
                pairs += [ConstantExpression(name), value]
        return {"attributes": Function("json_object", *pairs)} if pairs else {}

    def reading(
        self,
        format_name: str,
        detail: LogDetail,
        keys: dict[str, str],
        computed: dict[str, Expression],
        scales: dict[str, float] | None = None,
    ) -> Reading:
        """`keys` gives the column of each field. `computed` fields are added, or replace those."""
        keys = {name: key for name, key in keys.items() if key in self.keys}
        cells, positions = None, {name: self.keys.index(key) for name, key in keys.items()}
        if self.layout and not (computed or scales):
            cells = Cells(self.layout.delimiter, self.layout.width, positions)
        return Reading(
            format_name,
            detail,
            self.rows,
            {name: self.column(key) for name, key in keys.items()} | computed,
            self.description,
            {name: self.names[position].strip() for name, position in positions.items()},
            self.header_line or 0,
            scales or {},
            is_line_a_row=self.layout is not None,
            decimal_mark=self.decimal_mark,
            cells=cells,
            unused={
                name.strip(): self.column(key)
                for name, key in zip(self.names, self.keys, strict=True)
                if key and key not in keys.values()
            },
        )


def find_tables(log: OpenLog) -> list[Table]:
    """Each way to see the file as named columns."""
    if log.is_parquet:
        return [_parquet(log)]
    if json_layout(log):
        return _flat_json(log)
    tables = []
    for number, line in enumerate(log.head.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for delimiter in DELIMITERS:
            if 0 < line.count(delimiter) < MAX_COLUMNS:
                with suppress(csv.Error):
                    names = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                    layout = Layout(delimiter, len(names), number, line, _named_width(names))
                    tables.append(delimited_table(log, names, layout))
    return tables


def delimited_table(log: OpenLog, names: list[str], layout: Layout) -> Table:
    description = f"{log.survey.encoding} text, separated by {DELIMITERS[layout.delimiter]}"
    if log.survey.encoding == "workbook":
        description = "a worksheet"
    description += f", header on line {layout.lines_above}" if layout.header else ", no header"
    mark: DecimalMark | None = "," if layout.delimiter == ";" else None
    mark = "." if log.survey.encoding == "workbook" else mark
    return Table(names, partial(read_delimited, log, layout), description, layout, mark)


def _named_width(names: list[str]) -> int:
    return max((number for number, name in enumerate(names, 1) if name.strip()), default=0)


def _parquet(log: OpenLog) -> Table:
    queries.set_variables(log.database, path=queries.exact_path(log.path))
    stored = log.database.sql(queries.statement("ingest/formats/parquet.sql"))
    columns = [
        f"{'epoch_us' if 'TIME ZONE' in str(kind) else ''}(#{n + 1})::varchar as c{n}"
        for n, kind in enumerate(stored.types)
    ]
    rows = stored.project(", ".join([*columns, "null::bigint as line, null::varchar as defect"]))
    return Table(stored.columns, lambda _: rows, "Parquet")


def _flat_json(log: OpenLog) -> list[Table]:
    # All records are looked at: an optional key may first appear far down.
    read_documents(log, with_care=False)
    try:
        keys = queries.statement("ingest/formats/json_keys.sql")
        found = log.database.execute(keys, {"most": MAX_COLUMNS}).fetchall()
    except BAD_INPUT:
        # Damage is an error only in what looks like a log, and not in another program's file.
        if re.search(r'(?i)"[\w ]{0,30}(time|bid|slot)[\w ]{0,30}"\s*:', log.head):
            raise
        return []
    names = [name for (name,) in found]
    pointers = [queries.json_pointer(name) for name in names]

    def rows(with_care: bool) -> duckdb.DuckDBPyRelation:
        read_documents(log, with_care)
        queries.set_variables(log.database, pointers=pointers)
        columns = [f"cells[{n + 1}] as c{n}" for n in range(len(names))]
        cells = log.database.sql(queries.statement("ingest/formats/json_cells.sql"))
        return cells.project(", ".join([*columns, "line, defect"]))

    return [Table(names, rows, f"JSON {json_layout(log)}")] if names else []
