"""What `slotyield inspect` prints. It takes the file into a warehouse that is then thrown away."""

import json
import re
import tempfile
from datetime import date
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.cli.console import say, show_table
from pipeline.errors import LogError, UsageError, located
from pipeline.ingest.intake.ledger import open_ledger
from pipeline.ingest.intake.parts import Workbench
from pipeline.ingest.intake.staging import stage_file
from pipeline.settings import Settings
from pipeline.settings.location import Location
from pipeline.steps.auctions.checks import scale_warning, slots_warning
from pipeline.steps.auctions.gathering import day_facts, share_facts, view_auctions
from pipeline.storage.buckets import object_at
from pipeline.storage.log_rows import StoredLogs
from pipeline.storage.sources import Source
from pipeline.storage.warehouse import Warehouse

_SHOWN, _MOST_DAYS, _MOST_BIDDERS = 5, 14, 20
_DETAILS = {
    "all_bids": "all bids",
    "top_two": "the top two bids",
    "payments": "payments alone, so a gain from a higher floor can only be modelled",
    "one_buyer": "one buyer's auctions, which are not representative of the market",
}


def show_inspection(settings: Settings, named: Location) -> None:
    file = named if isinstance(named, Path) else object_at(named)
    if file is None:
        raise UsageError(f"{named}: no such bucket or object. Name one log, not its folder.")
    with tempfile.TemporaryDirectory() as folder:
        warehouse = Warehouse(Path(folder))
        staged = stage_file(warehouse.root, settings, file, is_inspected=True)
        if staged.error:
            raise staged.error
        if staged.source is None:
            raise LogError(located(named, None, "it is still being written. Try again later."))
        source = staged.source
        say("\n".join(staged.layouts))
        if staged.is_sample:
            say("The file is large, so all that follows is about a sample from its start.")
        if details := sorted({part.log_detail for part in source.parts}):
            say(f"Shows: {'; '.join(_DETAILS[detail] for detail in details)}")
        say(f"Rows: {source.rows_stored:,} readable, {source.rows_rejected:,} rejected")
        with open_ledger(warehouse, settings) as ledger:
            ledger.commit({source.digest: source})
            warnings = _show_days(ledger.bench.database, warehouse, settings, source)
            _show_bidders(ledger.bench, source)
        warnings += (_status_note(name, counts) for name, counts in staged.statuses.items())
        if staged.is_unfinished:
            warnings.append("It is still being written, or cut short: a run would wait for it.")
        for note in dict.fromkeys([*staged.notes, *warnings]):
            say(note, is_problem=True)


def _show_days(
    database: duckdb.DuckDBPyConnection, warehouse: Warehouse, settings: Settings, source: Source
) -> list[str]:
    logs, days, first, warnings = StoredLogs(warehouse), [], None, []
    if len(logs.days) > _MOST_DAYS:
        say(f"Days: {len(logs.days):,}, up to {max(logs.days)}; the first {_MOST_DAYS} are shown")
    for day in sorted(logs.days)[:_MOST_DAYS]:
        rows = view_auctions(database, logs.of_day(day), settings, day)
        if rows.without_rate:
            warnings.append(
                f"Some prices are in {' and '.join(rows.without_rate)}, with no rate to "
                f"{settings.currency}. Set `currency`, or add a rate to {settings.logs.rates.name}."
            )
        days += database.execute(queries.statement("auctions/inspect_day.sql")).fetchall()
        row = day_facts(database, [share_facts(database)], rows, rejected_rows=0)
        warnings += filter(None, [scale_warning(row, settings.currency), slots_warning(row)])
        if not first:
            earliest = database.sql(
                queries.statement("auctions/inspect_auctions.sql"), params=[_SHOWN]
            )
            first = earliest.to_arrow_table().to_pylist()
    if days:
        say(f"\nDays in {settings.timezone}, money in {settings.currency}:")
        header = ("day", "auctions", "sold", "slots", "bids", "revenue", "rule")
        show_table(header, ([_cell(value) for value in day] for day in days), range(1, 6))
    if first:
        say("\nThe first auctions, with times in UTC and prices as CPM:")
        _show_rows(first)
    if source.rejected:
        say("\nThe first rejected rows:")
        rejected = database.sql(queries.parquet_scan([warehouse.root / source.rejected.path]))
        _show_rows(
            rejected.select("line", "reason", "text").limit(_SHOWN).to_arrow_table().to_pylist()
        )
    return warnings


def _show_bidders(bench: Workbench, source: Source) -> None:
    """A row that is no bid often shows as a bidder that is none."""
    bench.view("inspected", source.parts)
    rows = bench.database.execute(queries.statement("auctions/inspect_bidders.sql")).fetchall()
    if rows:
        busiest = f", the {_MOST_BIDDERS} busiest of {len(rows):,}" * (len(rows) > _MOST_BIDDERS)
        say(f"\nBidders{busiest}, with prices as logged:")
        cells = ([_cell(value) for value in row] for row in rows[:_MOST_BIDDERS])
        show_table(("bidder", "bids", "median", "highest"), cells, range(1, 4))


def _status_note(column: str, counts: dict[str, int]) -> str:
    values = ", ".join(f"{json.dumps(value[:40])} ({rows:,})" for value, rows in counts.items())
    late = [value for value in counts if re.search(r"(?i)time.*out|late|error|invalid", value)]
    example = f"{{ {json.dumps(column)} = {json.dumps(late or ['...'])} }}"
    return (
        f"The column `{column}` is not used, and looks like a status: {values}. All of these rows "
        f"count. If some bids did not compete, set [logs] skip_bids = {example}; if some rows are "
        "other events, name the bids' values in keep_rows."
    )


def _show_rows(rows: list[dict[str, object]]) -> None:
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    show_table(names, ([_cell(row[name]) for name in names] for row in rows))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value) if isinstance(value, str | date) else f"{value:,}"
