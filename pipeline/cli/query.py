"""Run a user's query, and print its rows."""

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import duckdb

from pipeline.cli.console import say, show_table
from pipeline.errors import SlotyieldError, UsageError, explain
from pipeline.publish.formulas import as_text
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse

_TABLE_ROWS = 1000


def print_query(warehouse: Warehouse, sql: str, style: str) -> None:
    with open_catalog(warehouse) as catalog:
        try:
            result = catalog.execute(sql)
            if result is None or result.description is None:
                raise UsageError('The query is empty. Try "show tables".')
            names = [column[0] for column in result.description]
            {"table": _table, "csv": _csv, "json": _json}[style](names, result)
        except duckdb.Error as error:
            message = explain(error) if _is_ours(warehouse, error) else None
            raise (SlotyieldError(message) if message else UsageError(str(error))) from None


def _is_ours(warehouse: Warehouse, error: duckdb.Error) -> bool:
    """Whether it is no mistake in the query, such as the name of a file of the user's own."""
    return str(warehouse.root / "data") in str(error) or type(error) is duckdb.Error


def _rows(result: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while batch := result.fetchmany(10_000):
        yield from batch


def _table(names: list[str], result: duckdb.DuckDBPyConnection) -> None:
    rows = result.fetchmany(_TABLE_ROWS + 1)
    numeric = {i for row in rows for i, cell in enumerate(row) if isinstance(cell, int | float)}
    show_table(names, ([_cell(cell) for cell in row] for row in rows[:_TABLE_ROWS]), numeric)
    if len(rows) > _TABLE_ROWS:
        say(
            f"Only the first {_TABLE_ROWS:,} rows are shown; --format csv has all.", is_problem=True
        )


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _csv(names: list[str], result: duckdb.DuckDBPyConnection) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_text, names))
    writer.writerows(map(as_text, row) for row in _rows(result))


def _json(names: list[str], result: duckdb.DuckDBPyConnection) -> None:
    sys.stdout.write("[")
    for index, row in enumerate(_rows(result)):
        record = dict(zip(names, map(_json_value, row), strict=True))
        sys.stdout.write((",\n " if index else "") + json.dumps(record, default=str))
    sys.stdout.write("]\n")


def _json_value(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
