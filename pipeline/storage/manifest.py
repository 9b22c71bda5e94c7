"""The manifest: which files are current, and what made them.

It is SQLite, so each change is one transaction that survives a crash, and processes take turns.
"""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from pipeline.errors import UsageError
from pipeline.storage.records import (
    Build,
    CheckResult,
    SeenPath,
    Source,
    SourcePart,
    Status,
    StoredFile,
)

FORMAT_VERSION = 1

_SCHEMA = (
    "create table notes (key text primary key, value text not null)",
    """create table files (path text primary key, owner text not null, table_name text not null,
        day text, part text, signature text not null, rows integer not null)""",
    "create index files_by_owner on files (owner)",
    "create index files_by_day on files (table_name, day)",
    "create table retired (path text primary key, retired_at real not null)",
    """create table builds (stage text, day text, status text, fingerprint text, run_id text,
        built_at real, code_version text, settings text, sources text, checks text, figures text,
        primary key (stage, day))""",
    "create table failures (stage text, day text, message text, primary key (stage, day))",
    """create table sources (digest text primary key, file text, format text, reading_key text,
        rejected_by_day text)""",
    "create table midnights (day text primary key, checksum text not null)",
    "create table paths (path text primary key, stamp text not null, digest text)",
    "insert into notes values ('revision', 0)",
    f"pragma user_version = {FORMAT_VERSION}",
)


class Manifest:
    def __init__(self, path: Path) -> None:
        self.path = path
        version = self.select("pragma user_version")[0][0]
        if version > FORMAT_VERSION:
            raise UsageError(
                f"{path.parent} has warehouse format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade Slotyield."
            )
        if version == 0:
            with self._transaction() as db:
                if db.execute("pragma user_version").fetchone()[0] == 0:
                    for statement in _SCHEMA:
                        db.execute(statement)

    def select(self, query: str, *parameters: object) -> list[Any]:
        with closing(self._connect()) as db:
            return db.execute(query, parameters).fetchall()

    def note(self, key: str) -> str | None:
        rows = self.select("select value from notes where key = ?", key)
        return rows[0][0] if rows else None

    def set_note(self, key: str, value: str) -> None:
        if self.note(key) != value:
            with self._transaction() as db:
                db.execute("replace into notes values (?, ?)", (key, value))

    def files(self, table: str, days: Iterable[date] | None = None) -> list[StoredFile]:
        query = "select path, table_name, signature, rows from files where table_name = ?"
        if days is None:
            rows = self.select(f"{query} order by day, path", table)
        else:
            listed = json.dumps([str(day) for day in days])
            among = "and day in (select value from json_each(?)) order by day, path"
            rows = self.select(f"{query} {among}", table, listed)
        return [StoredFile(*row) for row in rows]

    # Results

    def commit_build(self, build: Build) -> None:
        """Replace all tables of one stage and day at once."""
        key = (build.stage, str(build.day))
        details = (build.settings, build.sources, [asdict(c) for c in build.checks], build.figures)
        with self._change() as db:
            _replace_files(db, "/".join(key), [(f, build.day, None) for f in build.files])
            db.execute("delete from failures where stage = ? and day = ?", key)
            db.execute(
                "replace into builds values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    *key, build.status, build.fingerprint, build.run_id, time.time(),
                    build.code_version, *(json.dumps(detail) for detail in details),
                ),
            )  # fmt: skip

    def record_failure(self, stage: str, day: date, message: str) -> None:
        with self._transaction() as db:
            db.execute("replace into failures values (?, ?, ?)", (stage, str(day), message))

    def failures(self) -> dict[date, str]:
        rows = self.select("select day, stage, message from failures order by day, stage")
        return {date.fromisoformat(day): f"{stage}: {message}" for day, stage, message in rows}

    def build_states(self) -> dict[tuple[str, date], tuple[Status, str]]:
        """The status and fingerprint of each stage and day."""
        rows = self.select("select stage, day, status, fingerprint from builds")
        return {(stage, date.fromisoformat(day)): (*rest,) for stage, day, *rest in rows}

    def sources_behind(self, builds: Iterable[tuple[str, date]]) -> list[str]:
        """The digests of the log files behind some stages' days."""
        rows = self.select(
            "select distinct source.value from json_each(?) as wanted"
            " join builds on stage = json_extract(wanted.value, '$[0]')"
            " and day = json_extract(wanted.value, '$[1]'), json_each(sources) as source",
            json.dumps([(stage, str(day)) for stage, day in builds]),
        )
        return sorted(digest for (digest,) in rows)

    def checks(self, day: date) -> list[CheckResult]:
        rows = self.select("select checks from builds where day = ? order by stage", str(day))
        return [CheckResult(**check) for (checks,) in rows for check in json.loads(checks)]

    # Log files

    def commit_source(self, source: Source, withdrawn: Iterable[str] = ()) -> None:
        """Add a log file, and withdraw the ones that it replaces, at once."""
        files: list[Any] = [(part.file, part.day, part.part) for part in source.parts]
        files += [(source.rejected, None, None)] if source.rejected else []
        rejected = json.dumps({str(day): n for day, n in source.rejected_by_day.items()})
        with self._change() as db:
            for digest in withdrawn:
                _replace_files(db, digest, [])
                db.execute("delete from sources where digest = ?", (digest,))
            _replace_files(db, source.digest, files)
            db.execute(
                "replace into sources values (?, ?, ?, ?, ?)",
                (source.digest, source.file, source.format, source.reading_key, rejected),
            )

    def sources(self) -> dict[str, Source]:
        parts: dict[str, list[SourcePart]] = {}
        rejected: dict[str, StoredFile] = {}
        with closing(self._connect()) as db:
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
        return {date.fromisoformat(d): c for d, c in self.select("select * from midnights")}

    def set_midnights(self, checksums: dict[date, str]) -> None:
        with self._transaction() as db:
            rows = [(str(day), checksum) for day, checksum in checksums.items()]
            db.executemany("replace into midnights values (?, ?)", rows)

    def seen_paths(self) -> dict[str, SeenPath]:
        return {row[0]: SeenPath(*row) for row in self.select("select * from paths")}

    def remember_path(self, seen: SeenPath) -> None:
        with self._transaction() as db:
            db.execute("replace into paths values (?, ?, ?)", (seen.path, seen.stamp, seen.digest))

    # Housekeeping

    def retired(self) -> dict[str, float]:
        return dict(self.select("select path, retired_at from retired"))

    def forget_retired(self, paths: Iterable[str]) -> None:
        with self._transaction() as db:
            db.executemany("delete from retired where path = ?", [(path,) for path in paths])

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=600, isolation_level=None)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with closing(self._connect()) as db:
            db.execute("begin immediate")
            yield db
            db.execute("commit")

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        """A transaction that puts the catalog out of date."""
        with self._transaction() as db:
            yield db
            db.execute("update notes set value = value + 1 where key = 'revision'")


def _replace_files(
    db: sqlite3.Connection, owner: str, files: list[tuple[StoredFile, date | None, str | None]]
) -> None:
    db.execute(
        "replace into retired select path, ? from files where owner = ?", (time.time(), owner)
    )
    db.execute("delete from files where owner = ?", (owner,))
    db.executemany(
        "insert into files values (?, ?, ?, ?, ?, ?, ?)",
        [
            (file.path, owner, file.table, day and str(day), part, file.signature, file.rows)
            for file, day, part in files
        ],
    )
