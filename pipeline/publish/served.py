"""Keep the exports and the report in the warehouse on the newest plans."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pipeline import __version__
from pipeline.publish.exports import EXPORTS
from pipeline.runtime.state import served_day
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse


@dataclass
class Published:
    day: date | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def report_path(warehouse: Warehouse) -> Path:
    return warehouse.root / "report.html"


def is_publishing_due(warehouse: Warehouse, settings: Settings) -> bool:
    if served_day(warehouse, settings) is None:
        return False
    is_current = warehouse.manifest.note("published") == _key(warehouse, settings)
    return not (is_current and report_path(warehouse).exists())


def publish_exports(warehouse: Warehouse, settings: Settings) -> Published:
    """Always the newest plans, whichever day was computed last."""
    from pipeline.publish.exports.model import NothingToExportError
    from pipeline.publish.exports.write import write_export

    published = Published()
    # The lock spans choosing the day and writing, so a slow run cannot undo a later one.
    with warehouse.lock("publish"):
        for name, kind in EXPORTS.items():
            for file in kind.files:
                out = warehouse.root / "exports" / file
                try:
                    published.day, export = write_export(warehouse, settings, kind, out)
                    published.files.append(out)
                    notes = export.notes
                except NothingToExportError as error:
                    # Yesterday's file would go on serving a plan that no longer exists.
                    _withdraw(out)
                    notes = [f"not written. {error}"]
                published.notes += [f"{name}: {note}" for note in notes]
    published.notes = list(dict.fromkeys(published.notes))
    return published


def publish_report(warehouse: Warehouse, settings: Settings) -> date | None:
    from pipeline.publish.report import write_report

    with warehouse.lock("publish"):
        key = _key(warehouse, settings)
        if served_day(warehouse, settings) is None:
            return None
        day = write_report(warehouse, settings, report_path(warehouse))
        warehouse.manifest.set_note("published", key)
    return day


def _withdraw(out: Path) -> None:
    out.unlink(missing_ok=True)
    for companion in out.parent.glob(f"{out.stem}[-._]*{out.suffix}"):
        companion.unlink(missing_ok=True)


def _key(warehouse: Warehouse, settings: Settings) -> str:
    day = served_day(warehouse, settings)
    chosen = settings.model_dump(exclude={"compute", "nightly", "warehouse"})
    return digest([__version__, warehouse.manifest.note("revision"), day, chosen])
