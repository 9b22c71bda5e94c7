"""The part of the manifest that records log files."""

import json
import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import astuple, dataclass, field
from datetime import date, datetime
from typing import Any

from pipeline.storage.manifest import Manifest, replace_files
from pipeline.storage.records import StoredFile

SCHEMA = (
    """create table sources (digest text primary key, file text, path text, format text,
        reading_key text, zone text, price_scale real, rows_stored integer)""",
    """create table parts (path text primary key, log_detail text, checksum text, first_ts text,
        last_ts text, bids integer, currencies text)""",
    """create table rejections (digest text, day text, rows integer, primary key (digest, day))""",
    """create table midnights (day text primary key, inputs text, checksum text, currencies text,
        auctions text)""",
    "create table expired (day text primary key, summary text not null)",
    "create table paths (path text primary key, stamp text, reading_key text, digest text)",
)

LEDGER_QUERY = """
    select file, digest, format, rows_stored + total(rows), rows_stored, total(rows)
    from sources left join files on owner = digest and table_name = 'rejected_rows'
    group by digest order by file"""
"""The rows of the table `log_files`."""

FORGOTTEN = "forgotten"
"""The reading key of a path whose file is left out until it changes."""

_PARTS = """
    select owner, day, files.path, table_name, signature, rows, log_detail, checksum, first_ts,
        last_ts, bids, currencies
    from files join parts using (path) where table_name = 'log_rows'"""


@dataclass(frozen=True)
class SourcePart:
    """One file's rows of one day. The stored file's signature lists its columns."""

    day: date
    file: StoredFile
    log_detail: str
    checksum: str
    """The same for the same rows, in whatever order, file and format."""

    first_ts: datetime
    last_ts: datetime
    bids: int
    currencies: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        return self.file.signature.split(",")


@dataclass(frozen=True)
class Source:
    """One log file's content, as taken in."""

    digest: str
    file: str
    """As the user named it."""

    path: str
    format: str
    reading_key: str
    """A hash of the settings that it was read under; "" if it is no longer stored whole."""

    zone: str
    price_scale: float
    rows_stored: int
    parts: list[SourcePart] = field(default_factory=list)
    rejected: StoredFile | None = None
    rejected_by_day: dict[date, int] = field(default_factory=dict)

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
    reading_key: str
    digest: str | None
    """The last log with rows that was there, if any."""


@dataclass(frozen=True)
class Midnight:
    """The auctions that begin before the end of a day and have rows after it."""

    inputs: str = ""
    checksum: str = ""
    currencies: str = ""
    auctions: str = "[]"
    """Their keys, as JSON."""


@dataclass
class DaySummary:
    checksums: list[str] = field(default_factory=list)
    currencies: list[str] = field(default_factory=list)
    rejected_rows: int = 0
    is_expired: bool = False


class SourceIndex:
    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest

    def commit(
        self,
        sources: dict[str, Source | None],
        paths: Iterable[SeenPath],
        midnights: dict[date, Midnight],
    ) -> None:
        """Add, replace and withdraw (None) log files, all at once or not at all."""
        with self._manifest.change() if sources else self._manifest.transaction() as db:
            for digest, source in sources.items():
                _withdraw(db, digest)
                if source:
                    _add(db, source)
            db.executemany("replace into paths values (?, ?, ?, ?)", map(astuple, paths))
            rows = [(str(day), *astuple(midnight)) for day, midnight in midnights.items()]
            db.executemany("replace into midnights values (?, ?, ?, ?, ?)", rows)

    def sources(self) -> dict[str, Source]:
        with closing(self._manifest.connect()) as db:
            db.execute("begin")
            listed = "select * from files where table_name = 'rejected_rows'"
            rejected = {r[1]: StoredFile(r[0], r[2], r[5], r[6]) for r in db.execute(listed)}
            rows = db.execute("select * from sources order by digest").fetchall()
            sources = {row[0]: Source(**_source_fields(row, rejected)) for row in rows}
            for row in db.execute(f"{_PARTS} order by day, checksum"):
                sources[row[0]].parts.append(_part(row))
            for digest, day, count in db.execute("select * from rejections"):
                sources[digest].rejected_by_day[date.fromisoformat(day)] = count
        return sources

    def parts(self, day: date) -> list[tuple[str, SourcePart]]:
        """A day's stored rows, each with the digest of its log file."""
        rows = self._manifest.select(f"{_PARTS} and day = ? order by first_ts, checksum", str(day))
        return [(row[0], _part(row)) for row in rows]

    def summaries(self) -> dict[date, DaySummary]:
        with closing(self._manifest.connect()) as db:
            db.execute("begin")
            return _summaries(db)

    def reading_key_of(self, digest: str) -> str | None:
        rows = self._manifest.select("select reading_key from sources where digest = ?", digest)
        return rows[0][0] if rows else None

    def is_filed_under(self, zone: str, price_scale: float) -> bool:
        """Whether all stored rows are in these days and units."""
        other = "select 1 from sources where zone <> ? or price_scale <> ? limit 1"
        return not self._manifest.select(other, zone, price_scale)

    def midnights(self) -> dict[date, Midnight]:
        rows = self._manifest.select("select * from midnights")
        return {date.fromisoformat(day): Midnight(*rest) for day, *rest in rows}

    def seen_paths(self) -> dict[str, SeenPath]:
        return {row[0]: SeenPath(*row) for row in self._manifest.select("select * from paths")}

    def expire(self, before: date) -> None:
        """Drop the rows of earlier days. Their summaries stay, so nothing goes out of date."""
        older = "from files where table_name = 'log_rows' and day < ?"
        if not self._manifest.select(f"select 1 {older} limit 1", str(before)):
            return
        with self._manifest.change() as db:
            for day, summary in _summaries(db).items():
                if day < before and summary.checksums:
                    row = (str(day), json.dumps(astuple(summary)[:3]))
                    db.execute("replace into expired values (?, ?)", row)
            db.execute(f"replace into retired select path, ? {older}", (time.time(), str(before)))
            db.execute(f"delete from parts where path in (select path {older})", (str(before),))
            db.execute(f"delete {older}", (str(before),))

    def drop_damaged(self, digests: Iterable[str]) -> None:
        """Withdraw logs whose stored rows are lost, so that their files are taken in again."""
        with self._manifest.change() as db:
            for digest in digests:
                db.execute(
                    "delete from midnights where exists (select 1 from files where owner = ?"
                    " and midnights.day in (files.day, date(files.day, '-1 day')))"
                    " and day not in (select day from expired)",
                    (digest,),
                )
                _withdraw(db, digest)
                db.execute("delete from paths where digest = ?", (digest,))


def _source_fields(row: tuple[Any, ...], rejected: dict[str, StoredFile]) -> dict[str, Any]:
    return dict(zip(Source.__dataclass_fields__, row, strict=False), rejected=rejected.get(row[0]))


def _part(row: tuple[Any, ...]) -> SourcePart:
    _, day, *file, detail, checksum, first, last, bids, currencies = row
    return SourcePart(
        date.fromisoformat(day), StoredFile(*file), detail, checksum, datetime.fromisoformat(first),
        datetime.fromisoformat(last), bids, tuple(json.loads(currencies)),
    )  # fmt: skip


def _summaries(db: sqlite3.Connection) -> dict[date, DaySummary]:
    found: dict[str, DaySummary] = {}
    for day, checksum, currencies in db.execute(
        "select distinct day, checksum, currencies from files join parts using (path)"
        " where table_name = 'log_rows' order by day, checksum"
    ):
        summary = found.setdefault(day, DaySummary())
        summary.checksums.append(checksum)
        summary.currencies = sorted({*summary.currencies, *json.loads(currencies)})
    # Files that hold the same rows of a day hold the same unreadable ones.
    for day, count in db.execute(
        """select day, sum(rows) from (
            select distinct day, rows, coalesce((
                select min(checksum) from files join parts using (path)
                where owner = digest and files.day = rejections.day), digest)
            from rejections) group by day"""
    ):
        found.setdefault(day, DaySummary()).rejected_rows = count
    for day, frozen in db.execute("select * from expired"):
        checksums, currencies, rejected = json.loads(frozen)
        found[day] = DaySummary(checksums, currencies, rejected, is_expired=True)
    return {date.fromisoformat(day): summary for day, summary in found.items()}


def _withdraw(db: sqlite3.Connection, digest: str) -> None:
    db.execute("delete from parts where path in (select path from files where owner = ?)", [digest])
    replace_files(db, digest, [])
    db.execute("delete from rejections where digest = ?", [digest])
    db.execute("delete from sources where digest = ?", [digest])


def _add(db: sqlite3.Connection, source: Source) -> None:
    files: list[Any] = [(part.file, part.day, None) for part in source.parts]
    files += [(source.rejected, None, None)] if source.rejected else []
    replace_files(db, source.digest, files)
    # A log that was only trimmed keeps some of its files.
    db.executemany("delete from retired where path = ?", [(file.path,) for file, *_ in files])
    db.execute("insert into sources values (?, ?, ?, ?, ?, ?, ?, ?)", astuple(source)[:8])
    db.executemany(
        "insert into parts values (?, ?, ?, ?, ?, ?, ?)",
        [
            (
                part.file.path, part.log_detail, part.checksum, part.first_ts.isoformat(),
                part.last_ts.isoformat(), part.bids, json.dumps(part.currencies),
            )
            for part in source.parts
        ],
    )  # fmt: skip
    rejections = [(source.digest, str(day), n) for day, n in source.rejected_by_day.items()]
    db.executemany("insert into rejections values (?, ?, ?)", rejections)
