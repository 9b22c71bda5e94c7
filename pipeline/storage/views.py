"""SQL that presents stored files as declared tables."""

from collections.abc import Iterable
from pathlib import Path

from pipeline.graph.model import Table
from pipeline.queries import identifier, parquet_scan
from pipeline.storage.records import StoredFile


def table_select(table: Table, root: Path, files: Iterable[StoredFile]) -> str:
    """All rows of the files. Columns that were added after a file was written are null."""
    select = _scan(table, root, files)
    return f"{conformed(table, select)} where {table.condition}" if table.condition else select


def _scan(table: Table, root: Path, files: Iterable[StoredFile]) -> str:
    by_signature: dict[str, list[str]] = {}
    for file in files:
        by_signature.setdefault(file.signature, []).append(f"{root}/{file.path}")
    if list(by_signature) == [table.signature]:
        return parquet_scan(by_signature[table.signature])
    nulls = ", ".join(f"null::{c.type} as {identifier(c.name)}" for c in table.columns)
    scans = [f"(select {nulls} limit 0)", *(parquet_scan(paths) for paths in by_signature.values())]
    return " union all by name ".join(scans)


def conformed(table: Table, select: str) -> str:
    """A select's columns in the declared order and types."""
    columns = (f"{identifier(c.name)}::{c.type} as {identifier(c.name)}" for c in table.columns)
    return f"select {', '.join(columns)} from ({select}\n)"
