"""A day's stored files as one view, in which each row is once, and on its auction's day."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import duckdb
import pyarrow as pa

from pipeline import queries
from pipeline.ingest.formats.zones import day_start
from pipeline.storage.log_rows import MIDNIGHT_REACH, ONE_DAY, DayLogs, parts_select
from pipeline.storage.sources import SourcePart

_ROWS_AT_ONCE = 5_000_000

Slice = tuple["LogFiles", pa.Table, datetime, datetime]
MapSlices = Callable[[list[Slice]], list[pa.Table]]
"""Calls `repeated_rows` on each, in a database of its choice."""


@dataclass(frozen=True)
class LogFiles:
    root: Path
    parts: tuple[SourcePart, ...]
    next_parts: tuple[SourcePart, ...]
    midnights: tuple[tuple[str, object], ...]
    """The variables of across_midnight.sql, if any auction crosses one."""

    repeated_rows: int = 0
    """If there are any, the table `surplus` lists them."""

    repeated_requests: int = 0
    """A server's requests that the page's log has too. Their rows are among those."""

    @classmethod
    def of(cls, logs: DayLogs, day: date, zone: str, is_usable: bool) -> LogFiles:
        if not (is_usable and logs.parts):
            return cls(logs.root, (), (), ())
        midnights = (
            ("carried_in", logs.carried_in),
            ("carried_out", logs.carried_out),
            ("head_end", day_start(day, zone) + MIDNIGHT_REACH),
            ("next_head_end", day_start(day + ONE_DAY, zone) + MIDNIGHT_REACH),
        )
        crosses = logs.carried_in != "[]" or bool(logs.next_parts)
        return cls(logs.root, tuple(logs.parts), tuple(logs.next_parts), midnights * crosses)

    @property
    def crosses_midnight(self) -> bool:
        return bool(self.midnights)

    @property
    def stored_rows(self) -> int:
        return sum(part.file.rows for part in self.parts)

    def one_by_one(self) -> list[LogFiles]:
        return [
            *(replace(self, parts=(part,), next_parts=()) for part in self.parts),
            *(replace(self, parts=(), next_parts=(part,)) for part in self.next_parts),
        ]

    def view(self, database: duckdb.DuckDBPyConnection, name: str = "distinct_rows") -> None:
        select = parts_select(self.root, self.parts)
        if self.crosses_midnight:
            queries.create_view(database, "logged", select)
            queries.create_view(database, "next_logged", parts_select(self.root, self.next_parts))
            queries.set_variables(database, **dict(self.midnights))
            select = queries.statement("auctions/across_midnight.sql")
        if self.repeated_rows:
            queries.create_view(database, "overlapping", select)
            select = queries.statement("auctions/without_surplus.sql")
        queries.create_view(database, name, select)


_last_without_repeats: list[LogFiles] = []
"""Two stages in a row ask about the same files, and those never change."""


def without_repeats(
    database: duckdb.DuckDBPyConnection, files: LogFiles, map_slices: MapSlices | None
) -> LogFiles:
    """Make the view `distinct_rows`, and the table `surplus` if any row is in two files."""
    spans = sorted((part.first_ts, part.last_ts) for part in (*files.parts, *files.next_parts))
    may_overlap = any(start <= end for (_, end), (start, _) in pairwise(spans))
    if (may_overlap or _has_page_and_server(files)) and files not in _last_without_repeats:
        _find_surplus(database, files, map_slices)
        requests = _drop_server_copies(database) if _has_page_and_server(files) else 0
        if count := database.sql("select sum(copies) from surplus").fetchall()[0][0]:
            files = replace(files, repeated_rows=int(count), repeated_requests=requests)
        else:
            _last_without_repeats[:] = [files]
    files.view(database)
    return files


def _has_page_and_server(files: LogFiles) -> bool:
    return len({"page_id" in part.columns for part in files.parts if "outcome" in part.columns}) > 1


def _drop_server_copies(database: duckdb.DuckDBPyConnection) -> int:
    twice = database.sql(queries.statement("auctions/logged_by_page.sql")).to_arrow_table()
    database.register("twice", twice)
    database.execute(queries.statement("auctions/add_surplus.sql"))
    return len(twice["auction_id"].unique())


def repeated_rows(
    database: duckdb.DuckDBPyConnection,
    files: LogFiles,
    reach: pa.Table,
    start: datetime,
    end: datetime,
) -> pa.Table:
    files.view(database, "overlapping")
    database.register("reach", reach)
    span = {"start": start, "end": end}
    return database.sql(queries.statement("auctions/repeated.sql"), params=span).to_arrow_table()


def _find_surplus(
    database: duckdb.DuckDBPyConnection, files: LogFiles, map_slices: MapSlices | None
) -> None:
    files.view(database, "overlapping")
    database.execute(queries.statement("auctions/no_surplus.sql"))
    reach = database.sql(queries.statement("auctions/shared_spans.sql")).to_arrow_table()
    if not len(reach):
        return
    # In slices, since several servers' logs overlap all day, and all rows must then be compared.
    first, last = min(reach["first_ts"].to_pylist()), max(reach["last_ts"].to_pylist())
    count = 1 + files.stored_rows // _ROWS_AT_ONCE
    step = (last - first) / count + timedelta(seconds=1)
    slices = [(files, reach, first + n * step, first + (n + 1) * step) for n in range(count)]
    found = map_slices(slices) if map_slices else [repeated_rows(database, *s) for s in slices]
    if not sum(map(len, found)):
        return
    database.register("reach", reach)
    database.register("repeated", pa.concat_tables(found))
    database.execute(queries.statement("auctions/find_surplus.sql"))
