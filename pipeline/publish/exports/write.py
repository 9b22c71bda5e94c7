"""Write an export so that whoever fetches it never gets half a file."""

import pkgutil
from datetime import date
from pathlib import Path

from pipeline.graph import STAGE_OF
from pipeline.publish.exports import Kind
from pipeline.publish.exports.model import Export, ExportRequest, NothingToExportError
from pipeline.runtime.state import State, served_day
from pipeline.runtime.stored_day import read_day
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse, write_atomically


def write_export(
    warehouse: Warehouse,
    settings: Settings,
    kind: Kind,
    out: Path,
    day: date | None = None,
    allow_unrepresentative: bool = False,
) -> tuple[date, Export]:
    """Write a day's plan, the newest by default."""
    stage = STAGE_OF[kind.table]
    day = day or served_day(warehouse, settings, stage)
    if day is None or State(warehouse, settings, day, day).status(day, stage) != "done":
        when = f" for {day}" if day else ""
        raise NothingToExportError(f"There is no plan{when}. `slotyield run` makes plans.")
    with read_day(warehouse, settings, day, (kind.table, *kind.also_reads)) as reader:
        request = ExportRequest(reader, out.name, allow_unrepresentative)
        export: Export = pkgutil.resolve_name(kind.render)(request)
    for name, text in (export.companions | {out.name: export.text}).items():
        write_atomically(out.with_name(name), text)
    return day, export
