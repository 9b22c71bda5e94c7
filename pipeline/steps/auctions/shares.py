"""Spread a day's log rows over a cluster, so that no machine has to hold them all.

Workers first deal out the rows of a file each, by slot. Then each takes all rows of some slots.
"""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from pipeline import queries
from pipeline.ingest.formats.zones import expect_day
from pipeline.runtime.context import DayContext, Reader, in_batches, within_slots
from pipeline.steps.auctions.day_rows import DayRows, survey_day
from pipeline.steps.auctions.log_files import LogFiles, repeated_rows

_ROWS_AN_AUCTION = 5


def survey(context: DayContext) -> DayRows:
    assert context.logs
    return survey_day(
        context.database,
        context.logs,
        context.settings,
        context.day,
        lambda slices: context.map_each(_compare, slices),
    )


def is_spread(context: DayContext, rows: DayRows) -> bool:
    """On one machine, DuckDB's spilling to disk does the same job."""
    return context.settings.compute.scheduler is not None and bool(rows.files.parts)


def map_shares[Result](
    context: DayContext, rows: DayRows, function: Callable[..., Result], *arguments: Any
) -> list[Result]:
    """Call `function(reader, rows, *arguments)` on shares of the slots, in their order.

    Its database has the share's `distinct_rows`, and `slot_names` if the day has any.
    """
    if not is_spread(context, rows):
        return [function(context, rows, *arguments)]
    tables = {"surplus": rows.files.repeated_rows, "slot_names": rows.has_slot_names}
    kept = {name: _as_file(context, name) for name, is_made in tables.items() if is_made}
    names = context.database.sql(
        "from slot_names" if rows.has_slot_names else queries.statement("auctions/slot_rows.sql")
    )
    counts = pl.DataFrame(names.select("logged_as", "slot", "sightings").to_arrow_table())
    sizes = dict(counts.group_by("slot").agg(pl.sum("sightings")).iter_rows())
    shares = in_batches(sizes, _ROWS_AN_AUCTION * context.settings.compute.batch_auctions)
    if not shares:
        return [function(context, rows, *arguments)]
    share_of = {slot: number for number, slots in enumerate(shares) for slot in slots}
    routes = counts.select("logged_as", share=pl.col("slot").replace_strict(share_of)).unique()

    paths: list[list[str]] = [[] for _ in shares]
    tasks = [(files, routes, kept.get("surplus")) for files in rows.files.one_by_one()]
    for dealt in context.map_each(_deal_out, tasks):
        for number, path in dealt:
            paths[number].append(path)
    return context.map_each(
        _on_share,
        [
            (files, slots, kept.get("slot_names"), function, rows, *arguments)
            for files, slots in zip(paths, shares, strict=True)
        ],
    )


def _as_file(context: DayContext, table: str) -> Path:
    path = context.scratch / f"{table}.parquet"
    context.database.table(table).write_parquet(str(path))
    return path


def _compare(reader: Reader, *time_slice: Any) -> pa.Table:
    return repeated_rows(reader.database, *time_slice)


def _deal_out(
    reader: Reader, files: LogFiles, routes: pl.DataFrame, surplus: Path | None
) -> list[tuple[int, str]]:
    """Into a new folder each time, since a worker may have died with the same task half done."""
    if surplus:
        reader.show("surplus", [surplus])
    files.view(reader.database)
    reader.database.register("routes", routes.to_arrow())
    folder = reader.scratch / uuid.uuid4().hex
    written = reader.query("auctions/deal_out.sql", folder=str(folder))["filename"]
    return [(int(Path(path).parent.name.partition("=")[2]), path) for path in written]


def _on_share[Result](
    reader: Reader,
    files: list[str],
    slots: list[str],
    slot_names: Path | None,
    function: Callable[..., Result],
    *arguments: Any,
) -> Result:
    database = reader.database
    expect_day(database, reader.day, reader.settings.timezone)
    queries.create_view(database, "distinct_rows", queries.parquet_scan(files))
    if slot_names:
        queries.set_variables(database, first_slot=slots[0], last_slot=slots[-1])
        queries.create_view(
            database, "slot_names", within_slots(queries.parquet_scan([slot_names]))
        )
    return function(reader, *arguments)
