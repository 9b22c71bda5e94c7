"""The statements under sql/, and DuckDB connections that can run them."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import duckdb

_PACKAGE = Path(__file__).parent
SQL_FOLDER = _PACKAGE / "_sql" if (_PACKAGE / "_sql").is_dir() else _PACKAGE.parent / "sql"

OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


@cache
def statement(name: str) -> str:
    """The text of a file under sql/, such as "market/slot_hours.sql"."""
    return (SQL_FOLDER / name).read_text(encoding="utf-8")


def connect(
    timezone: str = "UTC",
    *,
    memory_limit: str | None = None,
    threads: int | None = None,
    spill_folder: Path | None = None,
) -> duckdb.DuckDBPyConnection:
    """An in-memory database with the macros of sql/macros, which never installs extensions."""
    limits = {
        "memory_limit": memory_limit,
        "threads": threads,
        "temp_directory": spill_folder and str(spill_folder),
    }
    database = duckdb.connect(config=OFFLINE | {k: v for k, v in limits.items() if v})
    database.execute("set enable_progress_bar = false")
    set_zone(database, timezone)
    for macro in sorted((SQL_FOLDER / "macros").glob("*.sql")):
        database.execute(statement(f"macros/{macro.name}"))
    return database


def set_zone(database: duckdb.DuckDBPyConnection, timezone: str) -> None:
    database.execute("set timezone = $zone", {"zone": timezone})
    set_variables(database, zone=timezone)


def set_variables(database: duckdb.DuckDBPyConnection, **values: object) -> None:
    """Bind values for `getvariable`, since views cannot take parameters."""
    for name, value in values.items():
        database.execute(f"set variable {identifier(name)} = $value", {"value": value})


def create_view(database: duckdb.DuckDBPyConnection, name: str, select: str) -> None:
    database.execute(f"create or replace view {identifier(name)} as {select}")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote text for definitions, the only statements that take no bound parameters."""
    return "'" + text.replace("'", "''") + "'"


def exact_path(path: Path | str) -> str:
    """Escape a path so that DuckDB does not read it as a pattern."""
    return str(path).replace("[", "[[]").replace("*", "[*]").replace("?", "[?]")


def parquet_scan(paths: Iterable[Path | str]) -> str:
    """A select over Parquet files that have the same columns."""
    listed = ", ".join(literal(exact_path(path)) for path in paths)
    return f"select * from read_parquet([{listed}], hive_partitioning = false)"


def json_pointer(*keys: str) -> str:
    return "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in keys)
