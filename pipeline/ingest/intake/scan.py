"""Find the files that are new or have changed, without opening any."""

import os
from contextlib import suppress
from pathlib import Path

from pipeline.errors import UsageError
from pipeline.ingest.intake.writing import is_collecting
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.settings.location import Address, Location, stored_location
from pipeline.storage.bucket_errors import BucketError
from pipeline.storage.buckets import BucketObject, object_at, objects_under
from pipeline.storage.sources import FORGOTTEN
from pipeline.storage.warehouse import MANIFEST, Warehouse

LogFile = Path | BucketObject

READER = "5:"
"""It starts each reading key. Raise it when the same file gives other rows: all are read again."""

_HIDDEN = (".", "~$")
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".gstmp", ".inprogress")


def logs_path(warehouse: Warehouse, settings: Settings, given: Location | None = None) -> Location:
    """Where the logs are: as given, as set, or as last given."""
    remembered = warehouse.manifest.note("logs_path")
    path = given or settings.logs.path or (stored_location(remembered) if remembered else None)
    if path is None:
        raise UsageError("Say where the logs are: `slotyield run --logs PATH`, or set logs.path.")
    return path


def list_files(path: Location) -> list[LogFile]:
    """A file itself, or the visible, finished files under a folder, outside any warehouse."""
    return [*(_list_folder(path) if isinstance(path, Path) else _list_bucket(path))]


def _is_listed(name: str) -> bool:
    return not name.startswith(_HIDDEN) and not name.endswith(_UNFINISHED)


def _list_folder(path: Path) -> list[Path]:
    """A folder that cannot be listed is given as if it were a file, so that it is reported."""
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
        found += [Path(folder, name) for name in names if _is_listed(name)]
    return sorted([*filter(Path.is_file, found), *(Path(error.filename) for error in closed)])


def _list_bucket(address: Address) -> list[BucketObject]:
    try:
        under = objects_under(address)
    except BucketError as error:
        # Reading one object takes no right to list.
        with suppress(BucketError):
            if error.kind == "refused" and (single := object_at(address)):
                return [single]
        raise
    if not under and (single := object_at(address)):
        return [single]
    start = len(address.rstrip("/"))
    warehouses = tuple(o.address.removesuffix(MANIFEST) for o in under if o.name == MANIFEST)
    # The markers that stand for folders are among the empty objects.
    found = (o for o in under if o.size and _is_listed(o.name) and "/." not in o.address[start:])
    outside = (o for o in found if not o.address.startswith(warehouses))
    return sorted(outside, key=lambda o: o.address.split("/"))


def reading_key(settings: Settings) -> str:
    """A hash of the settings that change what is read from a file."""
    chosen = settings.logs.model_dump(
        exclude={"path", "auction_type", "rates", "slots", "slot_key", "bidder_fees"}
    )
    return READER + digest([settings.timezone, settings.currency, chosen])


def shown(file: LogFile | Address) -> str:
    """A file's name as text, even where its bytes are not UTF-8."""
    return os.fsencode(str(file)).decode(errors="backslashreplace")


def full_name(file: LogFile | Address) -> str:
    """The same from whichever folder it is named."""
    return shown(file.resolve() if isinstance(file, Path) else file)


def stamp_at(path: str) -> str:
    """The stamp of whatever now has this full name; "" if nothing can be found there."""
    with suppress(BucketError):
        place = stored_location(path)
        if file := place if isinstance(place, Path) else object_at(place):
            return stamp(file)
    return ""


def stamp(file: LogFile) -> str:
    """It changes when the file does; "" if the file is gone. An object's is that of its listing."""
    if isinstance(file, BucketObject):
        return file.stamp
    try:
        stat = file.stat()
    except OSError:
        return ""
    return f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"


def changed_files(warehouse: Warehouse, settings: Settings, files: list[LogFile]) -> list[LogFile]:
    seen, keys = warehouse.logs.seen_paths(), (reading_key(settings), FORGOTTEN)
    stamps = {path: entry.stamp for path, entry in seen.items() if entry.reading_key in keys}
    changed = [file for file in files if stamps.get(full_name(file)) != stamp(file)]
    # Such a file is new at every look, so the sensor would do nothing but take it in.
    changed = [file for file in changed if not (isinstance(file, Path) and is_collecting(file))]
    if changed or warehouse.logs.is_filed_under(settings.timezone, settings.logs.price_scale):
        return changed
    # Logs that were rotated away await new settings, and any changed file brings on an intake.
    return files[:1]
