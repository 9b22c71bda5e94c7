"""Read delimited text by position, so that no text of the file becomes SQL."""

from dataclasses import dataclass

import duckdb
from duckdb import (
    CaseExpression,
    ColumnExpression,
    ConstantExpression,
    Expression,
    FunctionExpression,
    SQLExpression,
)

from pipeline import queries
from pipeline.logs.files import OpenLog
from pipeline.logs.reading import as_records


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    header_lines: int
    is_quoted: bool


def column(position: int) -> Expression:
    return ColumnExpression(f"c{position}")


def json_object(fields: dict[str, Expression]) -> Expression:
    pairs = [part for name, value in fields.items() for part in (ConstantExpression(name), value)]
    return FunctionExpression("json_object", *pairs) if pairs else ConstantExpression(None)


def read_delimited(
    database: duckdb.DuckDBPyConnection, log: OpenLog, layout: Layout, fields: dict[str, Expression]
) -> duckdb.DuckDBPyRelation:
    """A file's records, with `fields` computed from its columns."""
    is_quoted = layout.is_quoted and log.has_quotes
    names = [f"c{position}" for position in range(layout.width + 1)]
    queries.set_variables(
        database,
        path=queries.exact_path(log.path),
        columns=dict.fromkeys(names, "varchar"),
        delimiter=layout.delimiter,
        quote='"' if is_quoted else "",
        skip=layout.header_lines,
        # DuckDB cannot pad short records in parallel where a field may hold a line break.
        is_parallel=not is_quoted,
    )
    defect = CaseExpression(
        column(layout.width - 1).isnull(), ConstantExpression(f"fewer than {layout.width} fields")
    ).when(
        column(layout.width) != ConstantExpression(""),
        ConstantExpression(f"more than {layout.width} fields"),
    )
    count_breaks = rf"len(regexp_extract_all(concat({', '.join(names)}), '[\r\n]+'))"
    line_breaks = SQLExpression(count_breaks) if is_quoted else ConstantExpression(0)
    rows = database.sql(queries.statement("logs/delimited.sql"))
    return as_records(rows, fields | {"defect": defect}, line_breaks)
