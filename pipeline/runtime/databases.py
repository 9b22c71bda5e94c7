"""Lend out empty databases. Starting one costs more than most of a small night's steps do."""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.settings import Settings

_BRIEF_SECONDS = 2.0
"""After longer work a database is closed, which gives its memory back."""

_IDLE: dict[tuple[object, ...], list[duckdb.DuckDBPyConnection]] = defaultdict(list)


@contextmanager
def empty_database(settings: Settings, spill_folder: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """No one else has it meanwhile, and it keeps nothing afterwards."""
    memory, threads = settings.compute.database_memory, settings.compute.threads
    idle, began = _IDLE[os.getpid(), memory, threads], time.monotonic()
    try:
        database = idle.pop()
    except IndexError:
        database = queries.connect(memory_limit=memory, threads=threads)
        # Polars takes text in this form without copying it.
        database.execute("set arrow_output_version = '1.4'; set produce_arrow_string_view = true")
    database.execute("set temp_directory = $folder", {"folder": str(spill_folder)})
    queries.set_zone(database, settings.timezone)
    try:
        yield database
    finally:
        is_light = time.monotonic() - began < _BRIEF_SECONDS and not spill_folder.exists()
        if is_light and _empty(database):
            idle.append(database)
        else:
            database.close()


def _empty(database: duckdb.DuckDBPyConnection) -> bool:
    """False if its user has closed it, or left it unfit."""
    try:
        leftovers = database.execute(queries.statement("storage/leftovers.sql")).fetchall()
        database.execute(";".join(statement for (statement,) in leftovers))
    except duckdb.Error:
        return False
    return True
