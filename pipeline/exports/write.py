"""Write an export so that whoever fetches it never gets half a file."""

import pkgutil
from datetime import date
from pathlib import Path

from pipeline.exports import Kind
from pipeline.exports.model import Export, ExportRequest, NothingToExportError
from pipeline.graph import STAGE_OF
from pipeline.runtime.reading import read_day
from pipeline.runtime.state import State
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
    state, stage = State(warehouse, settings), STAGE_OF[kind.table]
    day = day or state.served_day(stage)
    if day is None or state.status(day, stage) != "done":
        when = f" for {day}" if day else ""
        raise NothingToExportError(f"There is no plan{when}. `slotyield run` makes plans.")
    with read_day(warehouse, settings, day) as reader:
        request = ExportRequest(reader, out.name, allow_unrepresentative)
        export: Export = pkgutil.resolve_name(kind.render)(request)
    for name, text in (export.companions | {out.name: export.text}).items():
        write_atomically(out.with_name(name), text)
    return day, export
