"""The record of publications: which files were served from when. It is only ever added to."""

import hashlib
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from pipeline.errors import SlotyieldError
from pipeline.storage.warehouse import Warehouse, write_atomically

Cause = Literal["passed", "forced", "restored"]

LEDGER_QUERY = """
    select number, plan_day, datetime(published_at, 'unixepoch'), cause, export, name, is_served,
        made_from, digest, path
    from publications left join published_files using (number) order by number, name"""
"""The rows of the table `publications`."""


@dataclass(frozen=True)
class KeptFile:
    export: str
    name: str
    is_served: bool
    made_from: date
    """The day of its plan. A file that was put back or left in place has an older one."""

    digest: str
    path: str
    """Relative to the warehouse, and named by content, so that each is kept once."""


@dataclass(frozen=True)
class Publication:
    number: int
    plan_day: date
    files: list[KeptFile]


class Publications:
    def __init__(self, warehouse: Warehouse) -> None:
        self._root, self._manifest = warehouse.root, warehouse.manifest

    def keep(
        self, export: str, name: str, content: bytes, made_from: date, is_served: bool
    ) -> KeptFile:
        """Store a file. It counts only once a publication lists it."""
        digest = hashlib.sha256(content).hexdigest()
        path = f"publications/{digest[:32]}{Path(name).suffix}"
        if digest_of(self._root / path) != digest:
            write_atomically(self._root / path, content)
        return KeptFile(export, name, is_served, made_from, digest, path)

    def add(self, plan_day: date, files: list[KeptFile], cause: Cause) -> Publication:
        """Record these files, unless they are those of the last publication."""
        last = self.last()
        if last and _contents(last.files) == _contents(files):
            return last
        number = last.number + 1 if last else 1
        with self._manifest.change() as db:
            row = (number, str(plan_day), time.time(), cause)
            db.execute("insert into publications values (?, ?, ?, ?)", row)
            db.executemany(
                "insert into published_files values (?, ?, ?, ?, ?, ?, ?)",
                [
                    (number, f.export, f.name, f.is_served, str(f.made_from), f.digest, f.path)
                    for f in files
                ],
            )
        return Publication(number, plan_day, files)

    def last(self) -> Publication | None:
        return self.numbered(self._manifest.select("select max(number) from publications")[0][0])

    def before(self, publication: Publication) -> Publication | None:
        """The newest that was made before these files first were, so that going back twice does
        not undo itself."""
        made = "select number from publications where cause <> 'restored' order by number desc"
        earlier = (self.numbered(number) for (number,) in self._manifest.select(made))
        for found in earlier:
            if found and _contents(found.files) == _contents(publication.files):
                return next(earlier, None)
        return None

    def of_days(self, first: date, last: date) -> list[Publication]:
        """The one that each of these plan days ended with."""
        newest = "select max(number) from publications where plan_day between ? and ?"
        numbers = self._manifest.select(f"{newest} group by plan_day", str(first), str(last))
        return [found for (number,) in numbers if (found := self.numbered(number))]

    def numbered(self, number: int | None) -> Publication | None:
        found = self._manifest.select("select plan_day from publications where number = ?", number)
        if number is None or not found:
            return None
        rows = self._manifest.select("select * from published_files where number = ?", number)
        files = [
            KeptFile(export, name, bool(is_served), date.fromisoformat(day), digest, path)
            for _, export, name, is_served, day, digest, path in rows
        ]
        return Publication(number, date.fromisoformat(found[0][0]), files)

    def history(self, name: str) -> dict[date, dict[str, str]]:
        """For each plan day in order, the paths of a file's versions by digest, oldest first."""
        found: dict[date, dict[str, str]] = {}
        for day, digest, path in self._manifest.select(
            "select plan_day, digest, path from published_files join publications using (number)"
            " where name = ? and path not in (select path from lost_files)"
            " order by plan_day, number",
            name,
        ):
            found.setdefault(date.fromisoformat(day), {})[digest] = path
        return found

    def whole(self, path: str, digest: str) -> Path:
        """Where a kept file is, once it is known to be as it was published."""
        if digest_of(self._root / path) != digest:
            raise SlotyieldError(
                f"{self._root / path}, a file of an earlier publication, is lost or damaged. "
                "Copy it from a backup, or run `slotyield repair` to go on without it."
            )
        return self._root / path

    def note_lost(self) -> list[str]:
        """Have stages go on without the kept files that are not whole. Returns the newly lost."""
        kept = self._manifest.select("select distinct path, digest from published_files")
        lost = {path for path, digest in kept if digest_of(self._root / path) != digest}
        known = {path for (path,) in self._manifest.select("select path from lost_files")}
        with self._manifest.transaction() as db:
            db.execute("delete from lost_files")
            db.executemany("insert into lost_files values (?)", [(path,) for path in lost])
        return sorted(lost - known)


def digest_of(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _contents(files: Iterable[KeptFile]) -> set[tuple[str, str]]:
    return {(file.name, file.digest) for file in files}
