"""Find the files that are new or have changed, without opening any."""

import os
from pathlib import Path

from pipeline.errors import UsageError
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.storage.warehouse import MANIFEST, Warehouse


def logs_path(warehouse: Warehouse, settings: Settings, given: Path | None = None) -> Path:
    """Where the logs are: as given, as set, or as last given."""
    remembered = warehouse.manifest.note("logs_path")
    path = given or settings.logs.path or (Path(remembered) if remembered else None)
    if path is None:
        raise UsageError("Say where the logs are: `slotyield run --logs PATH`, or set logs.path.")
    return path


def list_files(path: Path) -> list[Path]:
    """A file itself, or the visible files in and below a folder, outside any warehouse."""
    if not path.exists():
        raise UsageError(f"{path}: no such file or folder. Check --logs, or logs.path.")
    if not path.is_dir():
        return [path]
    found = []
    for folder, subfolders, names in os.walk(path):
        if MANIFEST in names:
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted(file for file in found if file.is_file())


def reading_key(settings: Settings) -> str:
    """A hash of the settings that change what is read from a file."""
    return digest([settings.timezone, settings.logs.model_dump(exclude={"path", "auction_type"})])


def stamp(file: Path, key: str) -> str:
    stat = file.stat()
    return f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {key}"


def changed_files(warehouse: Warehouse, settings: Settings, files: list[Path]) -> list[Path]:
    seen, key = warehouse.logs.seen_paths(), reading_key(settings)
    stamps = {path: entry.stamp for path, entry in seen.items()}
    return [file for file in files if stamps.get(str(file.resolve())) != stamp(file, key)]
