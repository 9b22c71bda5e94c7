"""The part of the manifest that records log files."""

import json
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pipeline.storage.manifest import Manifest, replace_files
from pipeline.storage.records import StoredFile

SCHEMA = (
    """create table sources (digest text primary key, file text, format text, reading_key text,
        rejected_by_day text)""",
    "create table midnights (day text primary key, checksum text not null)",
    "create table paths (path text primary key, stamp text not null, digest text)",
)

LEDGER_QUERY = """
    select file, digest, format, total(rows), total(rows) filter (where part is not null),
        total(rows) filter (where part is null)
    from sources left join files on owner = digest group by digest order by file"""
"""The rows of the table `log_files`."""

Part = Literal["head", "body", "tail"]
"""A day's first minutes, its bulk and its last minutes. Only the ends can share an auction with
another day, so they are stored apart."""


@dataclass(frozen=True)
class SourcePart:
    day: date
    part: Part
    file: StoredFile


@dataclass(frozen=True)
class Source:
    """One log file's content, as taken in."""

    digest: str
    file: str
    format: str
    reading_key: str
    """A hash of the settings that it was read under."""

    parts: list[SourcePart]
    rejected: StoredFile | None
    rejected_by_day: dict[date, int]

    @property
    def rows_stored(self) -> int:
        return sum(part.file.rows for part in self.parts)

    @property
    def rows_rejected(self) -> int:
        return self.rejected.rows if self.rejected else 0

    @property
    def days(self) -> set[date]:
        return {part.day for part in self.parts} | set(self.rejected_by_day)


@dataclass(frozen=True)
class SeenPath:
    """What was last found at a path, so that an unchanged file is not opened again."""

    path: str
    stamp: str
    digest: str | None
    """None for a file that is no log."""


class SourceIndex:
    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest

    def commit_source(self, source: Source, withdrawn: Iterable[str] = ()) -> None:
        """Add a log file, and withdraw the ones that it replaces, at once."""
        files: list[Any] = [(part.file, part.day, part.part) for part in source.parts]
        files += [(source.rejected, None, None)] if source.rejected else []
        rejected = json.dumps({str(day): n for day, n in source.rejected_by_day.items()})
        with self._manifest.change() as db:
            for digest in withdrawn:
                replace_files(db, digest, [])
                db.execute("delete from sources where digest = ?", (digest,))
            replace_files(db, source.digest, files)
            db.execute(
                "replace into sources values (?, ?, ?, ?, ?)",
                (source.digest, source.file, source.format, source.reading_key, rejected),
            )

    def sources(self) -> dict[str, Source]:
        parts: dict[str, list[SourcePart]] = {}
        rejected: dict[str, StoredFile] = {}
        with closing(self._manifest.connect()) as db:
            db.execute("begin")
            sources = db.execute("select * from sources order by digest").fetchall()
            for digest, day, part, *file in db.execute(
                "select owner, day, part, path, table_name, signature, rows from files"
                " where table_name in ('log_rows', 'rejected_rows') order by day, path"
            ):
                if part:
                    stored = SourcePart(date.fromisoformat(day), part, StoredFile(*file))
                    parts.setdefault(digest, []).append(stored)
                else:
                    rejected[digest] = StoredFile(*file)
        return {
            digest: Source(
                digest, file, format_name, key, parts.get(digest, []), rejected.get(digest),
                {date.fromisoformat(day): n for day, n in json.loads(by_day).items()},
            )
            for digest, file, format_name, key, by_day in sources
        }  # fmt: skip

    def midnights(self) -> dict[date, str]:
        """By day, a checksum of the rows after its end that belong to its auctions."""
        return {
            date.fromisoformat(d): c for d, c in self._manifest.select("select * from midnights")
        }

    def set_midnights(self, checksums: dict[date, str]) -> None:
        with self._manifest.transaction() as db:
            rows = [(str(day), checksum) for day, checksum in checksums.items()]
            db.executemany("replace into midnights values (?, ?)", rows)

    def seen_paths(self) -> dict[str, SeenPath]:
        return {row[0]: SeenPath(*row) for row in self._manifest.select("select * from paths")}

    def remember_path(self, seen: SeenPath) -> None:
        with self._manifest.transaction() as db:
            db.execute("replace into paths values (?, ?, ?)", (seen.path, seen.stamp, seen.digest))
