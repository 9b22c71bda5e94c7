"""Write a recognised file's records as typed rows."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import BAD_INPUT, FIELDS, MISSING_WORDS, NO_DEAL_WORDS, Reading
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

    remarks: tuple[tuple[str, int, bool], ...] = ()
    """Each with its number of rows, and whether those are left out. They then have no day."""


def add_macros(database: duckdb.DuckDBPyConnection) -> None:
    queries.set_variables(
        database, missing_words=list(MISSING_WORDS), no_deal_words=list(NO_DEAL_WORDS)
    )
    with suppress(duckdb.CatalogException):
        database.execute("select has_field('')")
        return  # It has been lent out before.
    # In two steps, because a macro can call only those made before it.
    for folder in ("ingest/formats/macros", "ingest/formats/macros/derived"):
        for macro in sorted((queries.SQL_FOLDER / folder).glob("*.sql")):
            database.execute(queries.statement(f"{folder}/{macro.name}"))


def write_rows(log: OpenLog, reading: Reading, settings: Settings, now: datetime) -> TypedFile:
    """`now` is the time of intake, in UTC."""
    latest, scale = now + limits.CLOCK_ALLOWANCE, settings.logs.price_scale
    queries.set_variables(
        log.database,
        latest_time=latest,
        clock_allowance=limits.CLOCK_ALLOWANCE,
        has_received_at="received_at" in reading.fields,
        stray_days=[],
        most_dollars=limits.MOST_DOLLARS,
        most_anyway=0,
        most_slot_bytes=limits.MOST_SLOT_BYTES,
        states_terms="outcome" in reading.fields,
        own_units=limits.units_to_the_dollar(None, settings.currency),
        unit_names=list(limits.UNITS_TO_THE_DOLLAR),
        units=list(limits.UNITS_TO_THE_DOLLAR.values()),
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
    typed = TypedFile(log.scratch / "rows.parquet", columns, is_clean=True)
    is_quick = _write_quickly(log, reading, settings, typed, latest)
    if not is_quick or _stray_days(log, typed.path):
        typed = _write_with_care(log, reading, settings, typed)
    if "remark" not in columns:
        return typed
    place = {"path": queries.exact_path(typed.path)}
    remarks = log.database.execute(queries.statement("ingest/formats/remarks.sql"), place)
    kept = [name for name in typed.columns if name != "remark"]
    return replace(typed, columns=kept, remarks=tuple(remarks.fetchall()))


def _write_quickly(
    log: OpenLog, reading: Reading, settings: Settings, typed: TypedFile, latest: datetime
) -> bool:
    """Returns False if the file has a row that is out of the ordinary."""
    if "." not in (reading.decimal_mark, settings.logs.decimal_mark or "."):
        return False
    if write_tidy_bids(log, reading, settings, typed.columns, typed.path, latest):
        return True
    try:
        reading.records(False).create_view("spelled")
        count = _copy(log, settings, typed.columns, typed.path, with_care=False)
    except BAD_INPUT:
        return False
    may_span_lines = reading.is_line_a_row and log.may_hold(b'"')
    return not may_span_lines or count == count_lines(log.path) - reading.lines_above


def _write_with_care(
    log: OpenLog, reading: Reading, settings: Settings, typed: TypedFile
) -> TypedFile:
    database, target = log.database, typed.path
    queries.set_variables(database, is_bare=False)
    reading.records(True).create_view("records")
    _settle_spelling(log, reading, settings)
    queries.create_view(database, "spelled", queries.statement("ingest/formats/respelled.sql"))
    columns = list(dict.fromkeys([*typed.columns, "currency", "floor_currency"]))
    written = [*columns, "line", "reason", "text"]
    _copy(log, settings, written, target, with_care=True)

    # Two limits depend on the file as a whole, so they take another pass where they apply.
    strays = _stray_days(log, target)
    place = {"path": queries.exact_path(target), "most_usual": limits.MOST_USUAL_DOLLARS}
    found = database.execute(queries.statement("ingest/formats/in_other_unit.sql"), place)
    if (is_other_unit := found.fetchall()[0][0]) or strays:
        most = limits.MOST_IN_OTHER_UNIT if is_other_unit else 0
        queries.set_variables(database, stray_days=strays, most_anyway=most)
        _copy(log, settings, written, target, with_care=True)
    return TypedFile(target, columns, is_clean=False)


def _stray_days(log: OpenLog, typed: Path) -> list[date]:
    counted = queries.statement("ingest/formats/rows_by_day.sql")
    rows = log.database.execute(counted, {"path": queries.exact_path(typed)}).fetchall()
    return limits.stray_days(dict(rows))


def is_fault_of_machine(error: Exception) -> bool:
    """Damage to a file shows as nearly any kind of error, so this lists the other causes."""
    machine = (duckdb.OutOfMemoryException, duckdb.InterruptException, MemoryError, OSError)
    is_disk_full = isinstance(error, duckdb.IOException) and "write" in str(error)
    return isinstance(error, machine) or is_disk_full


def cause_of(error: Exception) -> str:
    """DuckDB's complaint, without the paths and the text of the file that it quotes."""
    if isinstance(error, UnicodeDecodeError):
        text = error.object.decode(errors="ignore")
    elif isinstance(error, duckdb.Error):
        text = str(error)
    else:
        text = ""
    first_line = text.partition("\n")[0].partition("Error: ")[2]
    cause = re.sub(r"""( in)?( file)? (".*"|'.*')""", "", first_line, flags=re.I).strip(" .")
    return cause or f"an unexpected {type(error).__name__}"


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
    # A filter that is pushed down parses each record a second time. A list of values would
    # become a join, which loses the order of rows and so their line numbers.
    database.execute("set disabled_optimizers = 'filter_pushdown,in_clause'")
    try:
        stage = queries.statement("ingest/formats/stage_rows.sql")
        return int(database.execute(stage, {"target": str(target)}).fetchall()[0][0])
    finally:
        database.execute("reset disabled_optimizers")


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
