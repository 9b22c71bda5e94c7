"""Find the files that are new or have changed, without opening any."""

import os
from pathlib import Path

from pipeline.errors import UsageError
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.storage.sources import FORGOTTEN
from pipeline.storage.warehouse import MANIFEST, Warehouse

READER = "2:"
"""It starts each reading key. Raise it when the same file gives other rows: all are read again."""

_HIDDEN = (".", "~$")
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".gstmp", ".inprogress")


def logs_path(warehouse: Warehouse, settings: Settings, given: Path | None = None) -> Path:
    """Where the logs are: as given, as set, or as last given."""
    remembered = warehouse.manifest.note("logs_path")
    path = given or settings.logs.path or (Path(remembered) if remembered else None)
    if path is None:
        raise UsageError("Say where the logs are: `slotyield run --logs PATH`, or set logs.path.")
    return path


def list_files(path: Path) -> list[Path]:
    """A file itself, or the visible, finished files in and below a folder, outside any warehouse.

    A folder that cannot be listed is given as if it were a file, so that it is reported.
    """
    if not path.exists():
        raise UsageError(f"{path}: no such file or folder. Check --logs, or logs.path.")
    if not path.is_dir():
        return [path]
    found: list[Path] = []
    closed: list[OSError] = []
    visited = set()
    for folder, subfolders, names in os.walk(path, onerror=closed.append, followlinks=True):
        real = Path(folder).resolve()
        if MANIFEST in names or real in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        found += [
            Path(folder, name)
            for name in names
            if not name.startswith(_HIDDEN) and not name.endswith(_UNFINISHED)
        ]
    return sorted([*filter(Path.is_file, found), *(Path(error.filename) for error in closed)])


def reading_key(settings: Settings) -> str:
    """A hash of the settings that change what is read from a file."""
    chosen = settings.logs.model_dump(
        exclude={"path", "auction_type", "rates", "slots", "slot_key"}
    )
    return READER + digest([settings.timezone, settings.currency, chosen])


def shown(file: Path) -> str:
    """A file's name as text, even where its bytes are not UTF-8."""
    return os.fsencode(file).decode(errors="backslashreplace")


def stamp(file: Path) -> str:
    """It changes when the file does; "" if the file is gone."""
    try:
        stat = file.stat()
    except OSError:
        return ""
    return f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"


def changed_files(warehouse: Warehouse, settings: Settings, files: list[Path]) -> list[Path]:
    seen, keys = warehouse.logs.seen_paths(), (reading_key(settings), FORGOTTEN)
    stamps = {path: entry.stamp for path, entry in seen.items() if entry.reading_key in keys}
    changed = [file for file in files if stamps.get(shown(file.resolve())) != stamp(file)]
    if changed or warehouse.logs.is_filed_under(settings.timezone, settings.logs.price_scale):
        return changed
    # Logs that were rotated away await new settings, and any changed file brings on an intake.
    return files[:1]
