"""slotyield.duckdb: views over the current files, rebuilt aside and swapped in whole.

Nothing ever opens it for writing, so readers and the nightly run cannot lock each other out.
"""

import hashlib
from pathlib import Path

import duckdb

from pipeline.graph import TABLES
from pipeline.graph.model import Column, Table
from pipeline.graph.provenance import BUILDS, CHECK_RESULTS, LEDGER, LOG_FILES, PUBLICATIONS
from pipeline.queries import OFFLINE, create_view, identifier, literal, statement
from pipeline.storage import publications, sources
from pipeline.storage.manifest import FORMAT_VERSION
from pipeline.storage.records import StoredFile
from pipeline.storage.views import conformed, table_select
from pipeline.storage.warehouse import Warehouse, move_durably

_SOURCE_SETS = Table(
    "source_sets", "", (Column("key", "VARCHAR", ""), Column("digests", "VARCHAR", ""))
)

_COPIED = {
    "log_files": (LOG_FILES, sources.LEDGER_QUERY),
    "publications": (PUBLICATIONS, publications.LEDGER_QUERY),
    "check_results": (
        CHECK_RESULTS,
        """select day, stage, json_extract(value, '$.name'), json_extract(value, '$.is_passed'),
            json_extract(value, '$.is_blocking'), json_extract(value, '$.message')
        from builds, json_each(checks) order by day, stage""",
    ),
    "ledger.builds": (
        BUILDS,
        """select day, stage, status, run_id, datetime(built_at, 'unixepoch'), code_version,
            settings, sources
        from builds order by day, stage""",
    ),
    # After the builds, so that it has every set that they name.
    "ledger.source_sets": (_SOURCE_SETS, "select key, digests from source_sets"),
}


def publish_catalog(warehouse: Warehouse, *, force: bool = False) -> bool:
    """Bring the catalog up to date with the manifest. Returns whether it had to be rebuilt."""
    with warehouse.lock("catalog"):
        state = _state(warehouse)
        if not force and warehouse.manifest.note("catalog") == _stamped(warehouse, state):
            return False
        with warehouse.scratch() as scratch:
            _build(warehouse, scratch / "slotyield.duckdb")
            move_durably(scratch / "slotyield.duckdb", warehouse.catalog_path)
        warehouse.manifest.set_note("catalog", _stamped(warehouse, state))
        return True


def open_catalog(warehouse: Warehouse) -> duckdb.DuckDBPyConnection:
    """A read-only connection to the current catalog."""
    publish_catalog(warehouse)
    # Attached, because DuckDB would reuse this process's older connection to the same path.
    database = duckdb.connect(config=OFFLINE)
    database.execute("set enable_progress_bar = false")
    database.execute(f"attach {literal(str(warehouse.catalog_path))} as slotyield (read_only)")
    database.execute("use slotyield")
    return database


def _state(warehouse: Warehouse) -> str:
    declared = hashlib.sha256(repr((TABLES, LEDGER)).encode()).hexdigest()[:16]
    return f"{warehouse.manifest.note('revision')} {declared} {warehouse.root}"


def _stamped(warehouse: Warehouse, state: str) -> str:
    """The state with the file's own, so that a deleted or overwritten catalog is rebuilt."""
    if not warehouse.catalog_path.exists():
        return "missing"
    stat = warehouse.catalog_path.stat()
    return f"{state} {stat.st_size} {stat.st_mtime_ns}"


def _build(warehouse: Warehouse, path: Path) -> None:
    files: dict[str, list[StoredFile]] = {}
    # One statement, so that the tables of one stage are from the same run.
    listing = "select path, table_name, signature, rows from files order by day, path"
    for row in warehouse.manifest.select(listing):
        files.setdefault(row[1], []).append(StoredFile(*row))
    with duckdb.connect(path, config=OFFLINE) as database:
        database.begin()
        database.execute("create schema internal")
        for table in TABLES.values():
            database.execute("use internal" if table.is_internal else "use main")
            select = table_select(table, warehouse.root, files.get(table.name, []))
            create_view(database, table.name, select)
            _describe(database, "view", table)
        database.execute("use main; create schema ledger")
        for name, (table, query) in _COPIED.items():
            _copy(database, name, table, warehouse.manifest.select(query))
        create_view(database, BUILDS.name, statement("storage/builds.sql"))
        for table in LEDGER:
            _describe(database, "view" if table is BUILDS else "table", table)
        database.execute(f"create macro format_version() as {FORMAT_VERSION}")
        database.commit()
        # Closing does this too, but hides a full disk, and an empty catalog would be swapped in.
        database.execute("checkpoint")


def _copy(database: duckdb.DuckDBPyConnection, name: str, table: Table, rows: list[tuple]) -> None:
    import pyarrow

    columns = {
        column.name: pyarrow.array([row[index] for row in rows], None if rows else "string")
        for index, column in enumerate(table.columns)
    }
    database.register("copied", pyarrow.table(columns))
    database.execute(f"create table {name} as {conformed(table, 'from copied')}")
    database.unregister("copied")


def _describe(database: duckdb.DuckDBPyConnection, kind: str, table: Table) -> None:
    name = identifier(table.name)
    comments = [f"comment on {kind} {name} is {literal(table.description)}"]
    comments += [
        f"comment on column {name}.{identifier(column.name)} is {literal(column.description)}"
        for column in table.columns
    ]
    database.execute(";".join(comments))
