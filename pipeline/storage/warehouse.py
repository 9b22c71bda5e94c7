"""The warehouse folder."""

import glob
import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from filelock import FileLock

from pipeline.errors import SlotyieldError, UsageError
from pipeline.graph.model import Table
from pipeline.storage.manifest import Manifest
from pipeline.storage.records import StoredFile
from pipeline.storage.sources import SCHEMA, SourceIndex

MANIFEST = "manifest.sqlite"
_ABANDONED_AFTER = 24 * 3600


class Warehouse:
    def __init__(self, root: Path, *, create: bool = True) -> None:
        self.root = root.resolve()
        if not create and not (self.root / MANIFEST).exists():
            demo = f", such as {root / 'demo'}" if (root / "demo" / MANIFEST).exists() else ""
            raise UsageError(
                f"{root} holds no warehouse. Run `slotyield run --logs PATH` first, or name "
                f"another folder with --warehouse{demo}."
            )
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            self.manifest = Manifest(self.root / MANIFEST, SCHEMA)
            self.logs = SourceIndex(self.manifest)
        except (OSError, sqlite3.Error) as error:
            raise SlotyieldError(f"The warehouse in {root} cannot be opened: {error}.") from None

    @property
    def catalog_path(self) -> Path:
        return self.root / "slotyield.duckdb"

    def lock(self, name: str, is_reentrant: bool = False) -> FileLock:
        """A lock between processes, which the system releases if its holder dies."""
        return FileLock(self.root / "locks" / name, is_singleton=is_reentrant)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for unfinished files, on the same disk so that they can be renamed in."""
        folder = self.root / "tmp" / f"{os.getpid()}-{uuid.uuid4().hex}"
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def remove_scratch_of(self, processes: Iterable[int | None]) -> None:
        """Clean up after workers that have ended."""
        for process in processes:
            for folder in self.root.glob(f"tmp/{process}-*"):
                shutil.rmtree(folder, ignore_errors=True)

    def adopt(
        self, finished: Path, table: Table, day: date | None, rows: int, number: int = 0
    ) -> StoredFile:
        """Move a file in under a new name. It counts only once the manifest lists it.

        A table's files of one day are read in the order of their `number`.
        """
        path = f"data/{table.name}/{day or 'all'}_{number:05}{uuid.uuid4().hex[:16]}.parquet"
        move_durably(finished, self.root / path)
        return StoredFile(path, table.name, table.signature, rows)

    def delete_superseded(self, grace_hours: float) -> int:
        """Delete files that were replaced, or left by a crash, long enough ago."""
        now = time.time()
        expired = [p for p, at in self.manifest.retired().items() if at <= now - grace_hours * 3600]
        known = self.manifest.select("select path from files union select path from retired")
        # As text, since a year has tens of thousands and `Path` is slow.
        found = glob.glob("data/*/*.parquet", root_dir=self.root)  # noqa: PTH207
        listed = {os.path.normpath(path) for (path,) in known}
        unlisted = [self.root / path for path in found if os.path.normpath(path) not in listed]
        orphans = [
            path
            for path in (*unlisted, *self.root.glob("tmp/*"))
            if _modified(path) < now - _ABANDONED_AFTER
        ]
        for path in (*orphans, *(self.root / path for path in expired)):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        if expired:
            self.manifest.forget_retired(expired)
        return len(expired) + len(orphans)


def move_durably(source: Path, target: Path) -> None:
    """Rename a file only once its bytes are on disk, so that a power cut leaves no stub."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(target)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Whoever fetches the file gets the old content or the new, never half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        unfinished.write_bytes(content.encode() if isinstance(content, str) else content)
        move_durably(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except FileNotFoundError:  # Another run has just finished with it.
        return time.time()
