"""Make the folder `exports` hold the files of a publication."""

from pathlib import Path

from pipeline.storage.publications import Publication, Publications, digest_of
from pipeline.storage.warehouse import Warehouse, write_atomically


def exports_folder(warehouse: Warehouse) -> Path:
    return warehouse.root / "exports"


def is_served(warehouse: Warehouse, publication: Publication) -> bool:
    """False if the process that recorded it ended before all its files were in place."""
    return warehouse.manifest.note("served") == str(publication.number)


def serve(warehouse: Warehouse, publication: Publication) -> list[str]:
    """Returns the names of the files of the publication before that it has removed."""
    folder, record = exports_folder(warehouse), Publications(warehouse)
    files = [file for file in publication.files if file.is_served]
    sources = {file: record.whole(file.path, file.digest) for file in files}
    for file, source in sources.items():
        if digest_of(folder / file.name) != file.digest:
            write_atomically(folder / file.name, source.read_bytes())
    earlier = record.numbered(int(warehouse.manifest.note("served") or 0))
    names = {file.name for file in earlier.files if file.is_served} if earlier else set()
    withdrawn = sorted(names - {file.name for file in files})
    for name in withdrawn:
        (folder / name).unlink(missing_ok=True)
    warehouse.manifest.set_note("served", str(publication.number))
    return withdrawn


def withdraw_unrecorded(warehouse: Warehouse, name: str) -> list[str]:
    """Remove a file, with its companions, that a release without the record has published."""
    out = exports_folder(warehouse) / name
    found = [out, *out.parent.glob(f"{out.stem}[-._]*{out.suffix}")] if out.exists() else []
    for file in found:
        file.unlink()
    return sorted(file.name for file in found)
