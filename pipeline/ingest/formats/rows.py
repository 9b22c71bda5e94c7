"""Write a recognised file's records as typed rows."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import FIELDS, MISSING_WORDS, Reading
from pipeline.ingest.formats.text import count_lines
from pipeline.ingest.formats.tidy_bids import write_tidy_bids
from pipeline.ingest.formats.zones import expect_day
from pipeline.settings import Settings

_ALWAYS = ("day", "auction_id", "ts", "is_local", "slot", "bidder", "bid")
_TIMES = ("timestamp", "received_at")
_SAMPLE = 100_000


@dataclass(frozen=True)
class TypedFile:
    path: Path
    columns: list[str]
    """Those of LOG_ROWS that it has."""

    is_clean: bool
    """If not, it also holds the unreadable rows, and the columns `line`, `reason` and `text`."""


def add_macros(database: duckdb.DuckDBPyConnection) -> None:
    queries.set_variables(database, missing_words=list(MISSING_WORDS))
    # In two steps, because a macro can call only those made before it.
    for folder in ("ingest/formats/macros", "ingest/formats/macros/derived"):
        for macro in sorted((queries.SQL_FOLDER / folder).glob("*.sql")):
            database.execute(queries.statement(f"{folder}/{macro.name}"))


def write_rows(log: OpenLog, reading: Reading, settings: Settings) -> TypedFile:
    database, target, scale = log.database, log.scratch / "rows.parquet", settings.logs.price_scale
    queries.set_variables(
        database,
        price_scale=scale,
        bid_scale=scale * reading.scales.get("bid", 1),
        payment_scale=scale * reading.scales.get("payment", 1),
        log_detail=reading.log_detail,
        has_plus=log.may_hold(b"+"),
        has_slash=log.may_hold(b"/"),
        is_ascii=log.survey.is_ascii,
        # A quick read of delimited text gives null for an empty field, so nothing is left to trim.
        is_bare=reading.is_line_a_row and log.survey.is_ascii and not log.may_hold(b" "),
    )
    stated = [name for name in FIELDS if name in reading.fields and name not in _TIMES]
    stated += ["floor_currency"] if "currency" in stated else []
    columns = list(dict.fromkeys([*_ALWAYS, *stated]))
    if "." in (reading.decimal_mark, settings.logs.decimal_mark or "."):
        if write_tidy_bids(log, reading, settings, columns, target):
            return TypedFile(target, columns, is_clean=True)
        with suppress(duckdb.InvalidInputException):
            reading.records(False).create_view("spelled")
            count = _copy(log, settings, columns, target, with_care=False)
            may_span_lines = reading.is_line_a_row and log.may_hold(b'"')
            if not may_span_lines or count == count_lines(log.path) - reading.lines_above:
                return TypedFile(target, columns, is_clean=True)

    queries.set_variables(database, is_bare=False)
    reading.records(True).create_view("records")
    _settle_spelling(log, reading, settings)
    queries.create_view(database, "spelled", queries.statement("ingest/formats/respelled.sql"))
    columns = list(dict.fromkeys([*columns, "currency", "floor_currency"]))
    _copy(log, settings, [*columns, "line", "reason", "text"], target, with_care=True)
    return TypedFile(target, columns, is_clean=False)


def is_fault_of_file(error: duckdb.Error) -> bool:
    """Damage to a file shows as nearly any kind of error, so this lists the other causes."""
    own = (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException)
    machine = (duckdb.OutOfMemoryException, duckdb.InterruptException)
    is_disk_full = isinstance(error, duckdb.IOException) and "write" in str(error)
    return not (isinstance(error, own + machine) or is_disk_full)


def cause_of(error: duckdb.Error) -> str:
    """DuckDB's complaint, without the paths and the text of the file that it quotes."""
    first_line = str(error).partition("\n")[0].partition("Error: ")[2]
    return re.sub(r"""( in)?( file)? (".*"|'.*')""", "", first_line, flags=re.I).strip(" .")


def _copy(
    log: OpenLog, settings: Settings, columns: list[str], target: Path, with_care: bool
) -> int:
    database = log.database
    queries.set_variables(database, kept=columns, with_care=with_care)
    queries.create_view(database, "typed_rows", queries.statement("ingest/formats/typed_rows.sql"))
    if settings.timezone != "UTC":
        day = database.execute(queries.statement("ingest/formats/likely_day.sql")).fetchall()[0][0]
        if day:
            expect_day(database, day, settings.timezone)
    written = database.execute(
        queries.statement("ingest/formats/stage_rows.sql"), {"target": str(target)}
    )
    return int(written.fetchall()[0][0])


def _settle_spelling(log: OpenLog, reading: Reading, settings: Settings) -> None:
    """Find the file's order of dates and its decimal mark, or refuse to guess them."""
    order, mark = settings.logs.date_order, None
    for rows in (_SAMPLE, 1 << 60):
        found = log.database.execute(queries.statement("ingest/formats/habits.sql"), {"rows": rows})
        seen, day_first, month_first, unclear_date, points, commas, unclear_price = (
            found.fetchall()[0]
        )
        if not order and bool(day_first) != bool(month_first):
            order = "day_first" if day_first else "month_first"
        if not mark and points != commas:
            mark = "." if points > commas else ","
        if seen < rows or ((order or not unclear_date) and (mark or not unclear_price)):
            break
    # A folder may mix files, so the setting is for those that show nothing themselves.
    if reading.decimal_mark != ".":
        mark = mark or settings.logs.decimal_mark
    mark = mark or (reading.decimal_mark if unclear_price else None)
    if unclear_date and not order:
        raise log.error(
            f"the date {unclear_date} is ambiguous: the day or the month may come first. "
            'Set [logs] date_order = "day_first" or "month_first".'
        )
    if unclear_price and not mark:
        raise log.error(
            f"the price {unclear_price} is ambiguous: its comma may mark decimals or thousands. "
            'Set [logs] decimal_mark = "," or ".".'
        )
    queries.set_variables(
        log.database,
        date_order=order or "",
        date_order_set=settings.logs.date_order or "",
        decimal_mark=mark or "",
    )
