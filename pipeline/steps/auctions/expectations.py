"""Run expectations on DuckDB views, without moving rows into Python."""

import importlib
import logging
import os
import threading
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

import duckdb

from pipeline import queries

Expectation = tuple[str, dict[str, Any]]
"""The name of a Great Expectations class, and its arguments."""

_WHOLE = "select * from"


def great_expectations() -> ModuleType:
    """It takes seconds to import, which runs that check nothing should not pay."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # Its progress bars would make a lock between processes, which a stopped worker leaves behind.
    importlib.import_module("tqdm").tqdm.set_lock(threading.RLock())
    return importlib.import_module("great_expectations")


def validate(
    views: dict[str, str], suites: dict[str, list[Expectation]], scratch: Path
) -> dict[str, list[bool]]:
    """Whether each expectation on each view holds. `views` maps a name to its select."""
    gx = great_expectations()
    import sqlalchemy
    from great_expectations.data_context.types import base

    path = scratch / f"checked_{uuid.uuid4().hex}.duckdb"
    with duckdb.connect(path, config=queries.OFFLINE) as database:
        for name, select in views.items():
            queries.create_view(database, name, select)

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    context = gx.get_context(
        mode="ephemeral",
        project_config=base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        ),
    )
    if not sqlalchemy.event.contains(sqlalchemy.Engine, "after_cursor_execute", buffer_results):
        sqlalchemy.event.listen(sqlalchemy.Engine, "after_cursor_execute", buffer_results)
    # The path is no part of the address, where `?` or `$` in it would mean something.
    source = context.data_sources.add_sql(
        "day",
        connection_string="duckdb:///:memory:",
        kwargs={"connect_args": {"database": str(path), "config": dict(queries.OFFLINE)}},
    )
    outcomes = {}
    for name, expectations in suites.items():
        suite = gx.ExpectationSuite(
            name,
            [
                getattr(gx.expectations, kind)(**arguments, meta={"position": position})
                for position, (kind, arguments) in enumerate(expectations)
            ],
        )
        asset = source.add_query_asset(name, query=f"{_WHOLE} {queries.identifier(name)}")
        batch = asset.add_batch_definition_whole_table(name).get_batch()
        results = batch.validate(suite, result_format="BOOLEAN_ONLY").results
        results.sort(key=lambda result: result.expectation_config.meta["position"])
        outcomes[name] = [_outcome(result) for result in results]
    source.get_engine().dispose()
    return outcomes


def buffer_results(connection: Any, cursor: Any, sql: str, _: Any, context: Any, __: bool) -> None:
    """Fetch each result at once: duckdb-engine shares one cursor, which the next query resets."""
    from sqlalchemy.engine.cursor import FullyBufferedCursorFetchStrategy

    # Great Expectations tests an asset by selecting all of it, and never looks at the rows.
    if sql.startswith(_WHOLE):
        return
    if connection.dialect.name == "duckdb" and context is not None and cursor.description:
        context.cursor_fetch_strategy = FullyBufferedCursorFetchStrategy(
            cursor, cursor.description, cursor.fetchall()
        )


def _outcome(result: Any) -> bool:
    """Great Expectations reports its own crashes as failed expectations. They are not."""
    info = result.exception_info or {}
    for entry in [info] if "raised_exception" in info else info.values():
        if entry["raised_exception"]:
            kind = result.expectation_config.type
            raise RuntimeError(f"{kind} could not be run: {entry['exception_message']}")
    return bool(result.success)
