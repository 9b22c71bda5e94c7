"""What becomes of a log's stored rows when its path has new content, or the settings change."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from pipeline import queries
from pipeline.graph.auctions import REJECTED_ROWS
from pipeline.ingest.intake.parts import Workbench
from pipeline.storage.log_rows import parts_select
from pipeline.storage.sources import Source, SourcePart


def remainder(bench: Workbench, old: Source, new: Source) -> Source | None:
    """What stays of a path's old content. The rows decide what happened to the file.

    It grew, or is an export of a moving window: the rows before its new start stay.
    It was corrected, so that it is mostly of the same span: nothing of that span stays.
    It was rotated: everything stays, but for rows that it states again.
    """
    if not old.parts:
        return old if old.rows_stored else None
    bench.view("old_rows", old.parts)
    bench.view("new_rows", new.parts)
    (old_start, old_end), (start, end) = _span(old.parts), _span(new.parts)
    found = bench.database.execute(
        queries.statement("ingest/intake/compare_contents.sql"),
        {"old_start": old_start, "old_end": old_end, "start": start},
    )
    since_start, restated, retimed, inside = found.fetchall()[0]
    old_rows, moves_on = _rows(old.parts), end > old_end
    if 2 * retimed > old_rows:
        return None
    if moves_on and restated and 2 * restated >= since_start:
        kept = _filtered(bench, old.parts, start, "ingest/intake/rows_before.sql")
        return _trimmed(bench, old, kept, new)
    is_over_old_span = 2 * inside > _rows(new.parts) and 2 * since_start > old_rows
    if is_over_old_span and (2 * inside >= old_rows or 2 * restated > _rows(new.parts)):
        earlier = [part for part in old.parts if moves_on and part.day not in new.days]
        return _trimmed(bench, old, earlier, new)
    if not restated:
        return old
    kept = _filtered(bench, old.parts, start, "ingest/intake/rows_not_restated.sql")
    return replace(old, parts=kept, rows_stored=_rows(kept), reading_key="") if kept else None


def refiled(bench: Workbench, source: Source) -> Source:
    """A log that can no longer be read again, in the days and units of the current settings."""
    zone, scale = bench.settings.timezone, bench.settings.logs.price_scale
    queries.set_variables(
        bench.database, old_zone=source.zone, old_scale=source.price_scale, price_scale=scale
    )
    parts = []
    for signature, detail in sorted({(p.file.signature, p.log_detail) for p in source.parts}):
        alike = [p for p in source.parts if (p.file.signature, p.log_detail) == (signature, detail)]
        bench.view("old_rows", alike)
        parts += bench.store_rows(
            queries.statement("ingest/intake/refiled.sql"), alike[0].columns, detail
        )
    days = {part.day for part in parts}
    rejected = dict.fromkeys(days, 0)
    for day, count in source.rejected_by_day.items() if days else ():
        rejected[min(sorted(days), key=lambda other: abs(other - day))] += count
    return replace(
        source,
        parts=parts,
        rejected_by_day={day: count for day, count in rejected.items() if count},
        zone=zone,
        price_scale=scale,
        reading_key="",
    )


def _span(parts: list[SourcePart]) -> tuple[datetime, datetime]:
    return min(part.first_ts for part in parts), max(part.last_ts for part in parts)


def _rows(parts: Iterable[SourcePart]) -> int:
    return sum(part.file.rows for part in parts)


def _filtered(
    bench: Workbench, parts: list[SourcePart], start: datetime, statement: str
) -> list[SourcePart]:
    """The parts, with a statement's choice of the rows of those that reach `start`."""
    kept = [part for part in parts if part.last_ts < start]
    queries.set_variables(bench.database, start=start)
    for part in parts:
        if part.last_ts >= start:
            select = parts_select(bench.warehouse.root, [part])
            queries.create_view(bench.database, "old_rows", select)
            kept += bench.store_rows(queries.statement(statement), part.columns, part.log_detail)
    return kept


def _trimmed(bench: Workbench, old: Source, kept: list[SourcePart], new: Source) -> Source | None:
    """The old log with only these parts, and the unreadable rows of days that it alone has."""
    if not kept:
        return None
    by_day = {day: n for day, n in old.rejected_by_day.items() if day not in new.days}
    rejected = None
    if old.rejected and by_day:
        scan = queries.parquet_scan([bench.warehouse.root / old.rejected.path])
        queries.set_variables(bench.database, days=list(by_day))
        among = f"{scan} where list_contains(getvariable('days'), log_day)"
        rejected = bench.store_table(among, REJECTED_ROWS)
    return replace(
        old,
        parts=kept,
        rows_stored=_rows(kept),
        rejected=rejected,
        rejected_by_day=by_day,
        reading_key="",
    )
