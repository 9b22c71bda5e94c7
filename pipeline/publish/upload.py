"""Keep `publishing.destination` on the served files that may leave the warehouse."""

import json
from pathlib import Path

from pipeline.errors import SlotyieldError
from pipeline.settings import Settings
from pipeline.settings.location import Location
from pipeline.storage import buckets
from pipeline.storage.publications import KeptFile, Publications
from pipeline.storage.warehouse import Warehouse, write_atomically

_CONTENT_TYPES = {
    ".json": "application/json",
    ".csv": "text/csv; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
}


def is_upload_due(warehouse: Warehouse, settings: Settings) -> bool:
    if (destination := settings.publishing.destination) is None:
        return False
    wanted = {file.name: _version(file, settings) for file in _chosen(warehouse, settings)}
    return _uploaded(warehouse, destination) != wanted


def upload_served(warehouse: Warehouse, settings: Settings) -> str | None:
    """Returns why it failed, if it did. The caller holds the lock `publish`."""
    if (destination := settings.publishing.destination) is None:
        return None
    try:
        _bring_up_to_date(warehouse, settings, destination)
    except (SlotyieldError, OSError) as error:
        cause = f"{destination}: {error.strerror}." if isinstance(error, OSError) else error
        return (
            f"The upload failed. {cause} The files there stay whole, and the next run tries again."
        )
    return None


def _bring_up_to_date(warehouse: Warehouse, settings: Settings, destination: Location) -> None:
    uploaded, chosen = _uploaded(warehouse, destination), _chosen(warehouse, settings)

    def note() -> None:
        warehouse.manifest.set_note(f"uploaded {destination}", json.dumps(uploaded))

    for file in chosen:
        if uploaded.get(file.name) != _version(file, settings):
            content = Publications(warehouse).whole(file.path, file.digest).read_bytes()
            # Unknown until it is confirmed: a request can arrive although its answer does not.
            uploaded[file.name] = ""
            note()
            _put(destination / file.name, content, _headers(file, settings))
            uploaded[file.name] = _version(file, settings)
            note()
    for name in sorted(uploaded.keys() - {file.name for file in chosen}):
        _remove(destination / name)
        del uploaded[name]
        note()


def _chosen(warehouse: Warehouse, settings: Settings) -> list[KeptFile]:
    last, exports = Publications(warehouse).last(), settings.publishing.uploads
    return (
        [file for file in last.files if file.is_served and file.export in exports] if last else []
    )


def _uploaded(warehouse: Warehouse, destination: Location) -> dict[str, str]:
    """The version of each file that we have put there. No other file is ever removed."""
    return json.loads(warehouse.manifest.note(f"uploaded {destination}") or "{}")


def _version(file: KeptFile, settings: Settings) -> str:
    return " ".join([file.digest, *_headers(file, settings).values()])


def _headers(file: KeptFile, settings: Settings) -> dict[str, str]:
    # Not `public`, which would let a shared cache hand on what was fetched with credentials.
    return {
        "Content-Type": _CONTENT_TYPES.get(Path(file.name).suffix, "application/octet-stream"),
        "Cache-Control": f"max-age={settings.publishing.cache_seconds}",
    }


def _put(target: Location, content: bytes, headers: dict[str, str]) -> None:
    if isinstance(target, Path):
        write_atomically(target, content)
    else:
        buckets.upload(target, content, headers)


def _remove(target: Location) -> None:
    if isinstance(target, Path):
        target.unlink(missing_ok=True)
    else:
        buckets.delete(target)
