"""Turn one log file into Parquet files of typed rows, and a list of its unreadable rows."""

from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from pipeline import queries
from pipeline.errors import LogError, located
from pipeline.graph.logs import LOG_ROWS, REJECTED_ROWS
from pipeline.intake.scan import reading_key
from pipeline.logs import recognise
from pipeline.logs.files import OpenLog
from pipeline.logs.reading import Reading
from pipeline.settings import Settings
from pipeline.storage.sources import Source, SourcePart
from pipeline.storage.warehouse import Warehouse


def stage_log(warehouse: Warehouse, settings: Settings, log: OpenLog, scratch: Path) -> Source:
    """Store a file's rows. They count once the returned source is committed."""
    reading = recognise(log, settings.logs)
    with queries.connect(
        settings.timezone,
        memory_limit=settings.compute.memory_limit,
        threads=settings.compute.threads,
        spill_folder=scratch / "spill",
    ) as database:
        queries.set_variables(
            database, price_scale=settings.logs.price_scale, log_detail=reading.log_detail
        )
        try:
            reading.records(database).create_view("records")
            queries.create_view(database, "typed_rows", queries.statement("logs/typed_rows.sql"))
            written = database.execute(
                queries.statement("logs/stage_rows.sql"), {"folder": str(scratch / "rows")}
            ).fetchall()
            good = [
                (date.fromisoformat(keys["folder_day"]), keys["folder_part"], Path(path), rows)
                for path, rows, *_, keys in written
                if keys["folder_part"] != "rejected"
            ]
            first_day = min((day for day, *_ in good), default=None)
            rejected = (
                _rejected(database, log, reading, first_day) if written[len(good) :] else None
            )
        except duckdb.InvalidInputException as error:
            cause = str(error).partition("\n")[0].removeprefix("Invalid Input Error: ")
            problem = f"it cannot be read ({cause}). Export it again as UTF-8 text."
            raise LogError(located(log.name, None, problem)) from None

    if rejected is not None and not good:
        first = rejected.row(0, named=True)
        problem = f"{first['reason']}, and no other row is readable either. Mend the file."
        raise LogError(located(log.name, first["line"], problem))
    parts = [
        SourcePart(day, part, warehouse.adopt(path, LOG_ROWS, day, rows))
        for day, part, path, rows in good
    ]
    stored, by_day = None, {}
    if rejected is not None:
        rejected.write_parquet(scratch / "rejected.parquet")
        stored = warehouse.adopt(scratch / "rejected.parquet", REJECTED_ROWS, None, len(rejected))
        by_day = dict(rejected.group_by("log_day").len().iter_rows())
    return Source(
        log.digest, log.name, reading.format, reading_key(settings), parts, stored, by_day
    )


def _rejected(
    database: duckdb.DuckDBPyConnection, log: OpenLog, reading: Reading, first_day: date | None
) -> pl.DataFrame:
    found = database.execute(queries.statement("logs/rejected_rows.sql"), {"first_day": first_day})
    rows = pl.DataFrame(found.to_arrow_table())
    blank = database.execute(queries.statement("logs/blank_lines.sql")).fetchnumpy()["line"]
    position = rows["position"].to_numpy() + reading.header_lines
    filled_above_blank = np.asarray(blank) - np.arange(1, len(blank) + 1)
    rows = rows.with_columns(line=position + np.searchsorted(filled_above_blank, position))
    if len(swallowing := rows.filter(pl.col("line_breaks") > 0)):
        problem = "a quote is not closed, so the lines below it cannot be told apart. Mend it."
        raise LogError(located(log.name, swallowing["line"][0], problem))
    return rows.select(pl.lit(log.name).alias("file"), "line", "reason", "text", "log_day")
