"""Go on with the last readable copy of a lever's sheet, so that a slip in it stops no other lever.

The levers depend on each other: floors guard what an impression is worth to contracts. Planning
as if the sheet were empty would change those floors, and all of history.
"""

from pathlib import Path

from pipeline.errors import UsageError
from pipeline.queries import statement
from pipeline.runtime.state import served_day
from pipeline.settings import Settings
from pipeline.sheets.notes import doubted_values
from pipeline.sheets.reader import stamp
from pipeline.sheets.revenue import figures_of
from pipeline.sheets.timeline import dated_facts
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse, write_atomically

_FOLDER = "sheets"
_LEVERS = ("reserves", "guaranteed", "contracts")
"""Each is the name of a section of the settings, and of a group of stages."""


def with_readable_sheets(
    warehouse: Warehouse, settings: Settings
) -> tuple[Settings, dict[str, str]]:
    """The settings with copies in place of faulty sheets, and the fault of each such lever.

    Where no copy helps, the settings are returned as they are, and their reader meets the fault.
    """
    folder, usable, faults = warehouse.root / _FOLDER, settings, dict[str, str]()
    has_copies = folder.exists() or served_day(warehouse, settings) is None
    while fault := _unreadable(warehouse, usable) or _doubt(warehouse, usable):
        lever = next((name for name in _LEVERS if _is_about(fault, _sheets(usable, name))), "")
        copies = _copies(folder, settings, lever) if lever and has_copies else {}
        if not copies or copies == _sheets(usable, lever):
            if not _unreadable(warehouse, settings):  # No reader would meet it.
                raise UsageError(next(iter(faults.values()), fault))
            return settings, {}
        # All of the lever's sheets, because they name each other's rows.
        section = getattr(usable, lever).model_copy(update=copies)
        usable, faults[lever] = usable.model_copy(update={lever: section}), fault
    folder.mkdir(exist_ok=True)
    figures_of(usable, folder)
    if any(doubted_values(usable)) and not served_day(warehouse, usable):
        return usable, faults
    for lever in set(_LEVERS) - set(faults):
        for key, copy in _copies(folder, settings, lever).items():
            _keep(_sheets(settings, lever)[key], copy)
    return usable, faults


def _unreadable(warehouse: Warehouse, settings: Settings) -> str | None:
    try:
        figures_of(settings, warehouse.root / _FOLDER)
        dated_facts(settings)
    except UsageError as error:
        return str(error)
    return None


def _doubt(warehouse: Warehouse, settings: Settings) -> str | None:
    """Until there are logs a word such as NULL stands for itself, and so matches nothing else."""
    doubted = list(doubted_values(settings))
    if not doubted or not (day := served_day(warehouse, settings)):
        return None
    with open_catalog(warehouse) as catalog:
        for field, value in doubted:
            asked = {"field": field, "value": str(value), "last_day": day}
            if not catalog.execute(statement("auctions/has_value.sql"), asked).fetchall():
                return value.problem
    return None


def _sheets(settings: Settings, lever: str) -> dict[str, Path]:
    return {key: value for key, value in getattr(settings, lever) if isinstance(value, Path)}


def _copies(folder: Path, settings: Settings, lever: str) -> dict[str, Path]:
    sheets = _sheets(settings, lever)
    return {key: folder / f"{lever}.{key}{path.suffix}" for key, path in sheets.items()}


def _is_about(fault: str, sheets: dict[str, Path]) -> bool:
    return any(fault.startswith(str(_found(path) or path)) for path in sheets.values())


def _found(sheet: Path) -> Path | None:
    """A workbook stands in for a CSV file that is not there."""
    return next(filter(Path.exists, (sheet, sheet.with_suffix(".xlsx"))), None)


def _keep(sheet: Path, copy: Path) -> None:
    if (found := _found(sheet)) is None or not found.is_file():
        copy.unlink(missing_ok=True)
    elif not copy.exists() or not _is_same(found, copy):
        write_atomically(copy, found.read_bytes())


def _is_same(sheet: Path, copy: Path) -> bool:
    """A large sheet is not read if it has not changed since it was copied."""
    of_sheet, of_copy = sheet.stat(), copy.stat()
    if stamp(sheet) and of_sheet.st_size == of_copy.st_size:
        return of_sheet.st_ctime_ns < of_copy.st_mtime_ns
    return of_sheet.st_size == of_copy.st_size and sheet.read_bytes() == copy.read_bytes()
