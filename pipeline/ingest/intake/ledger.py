"""The log files of a warehouse while they are being changed. Each change is one transaction."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date

from pipeline import queries
from pipeline.ingest.formats.zones import day_start
from pipeline.ingest.intake.parts import Workbench
from pipeline.runtime.versions import digest as hashed
from pipeline.settings import Settings
from pipeline.storage.log_rows import MIDNIGHT_REACH, ONE_DAY, distinct_parts
from pipeline.storage.sources import Midnight, SeenPath, Source, SourcePart
from pipeline.storage.warehouse import Warehouse


class Ledger:
    def __init__(self, bench: Workbench) -> None:
        self.bench, self._index = bench, bench.warehouse.logs
        self.sources = self._index.sources()
        self.paths = self._index.seen_paths()
        self.expired = {day for day, found in self._index.summaries().items() if found.is_expired}
        self._midnights = self._index.midnights()
        self._by_day: dict[date, set[SourcePart]] = defaultdict(set)
        for source in self.sources.values():
            for part in source.parts:
                self._by_day[part.day].add(part)

    def commit(self, sources: dict[str, Source | None], paths: Iterable[SeenPath] = ()) -> None:
        """Add, replace and withdraw (None) logs, with all that follows from it."""
        days = set()
        sources = {key: new and self._without_expired(new) for key, new in sources.items()}
        for digest, new in sources.items():
            old = self.sources.pop(digest, None)
            for part in old.parts if old else ():
                self._by_day[part.day].remove(part)
                days.add(part.day)
            if new:
                self.sources[digest] = new
                for part in new.parts:
                    self._by_day[part.day].add(part)
                    days.add(part.day)
        ends = days | {day - ONE_DAY for day in days}
        midnights = {d: self._midnight(d) for d in ends if not {d, d + ONE_DAY} & self.expired}
        seen = {entry.path: entry for entry in paths}
        if not (sources or seen):
            return
        self._index.commit(sources, seen.values(), midnights)
        self._midnights |= midnights
        self.paths |= seen

    def _without_expired(self, source: Source) -> Source:
        return replace(source, parts=[p for p in source.parts if p.day not in self.expired])

    def _midnight(self, day: date) -> Midnight:
        """The auctions that cross a day's end. Only those tie a day to its neighbour's logs."""
        end = day_start(day + ONE_DAY, self.bench.settings.timezone)
        tail = [p for p in self._bid_parts(day) if p.last_ts >= end - MIDNIGHT_REACH]
        head = [p for p in self._bid_parts(day + ONE_DAY) if p.first_ts < end + MIDNIGHT_REACH]
        if not (tail and head):
            return Midnight()
        inputs = hashed([end, sorted(part.checksum for part in (*tail, *head))])
        if day in self._midnights and self._midnights[day].inputs == inputs:
            return self._midnights[day]
        self.bench.view("tail", tail)
        self.bench.view("head", head)
        found = self.bench.database.execute(
            queries.statement("ingest/intake/midnight.sql"),
            {"first": end - MIDNIGHT_REACH, "last": end + MIDNIGHT_REACH},
        )
        checksum, currencies, auctions = found.fetchall()[0]
        if checksum is None:
            return Midnight(inputs)
        return Midnight(inputs, checksum, json.dumps(currencies), json.dumps(auctions))

    def _bid_parts(self, day: date) -> list[SourcePart]:
        return distinct_parts(part for part in self._by_day[day] if part.log_detail == "all_bids")


@contextmanager
def open_ledger(warehouse: Warehouse, settings: Settings) -> Iterator[Ledger]:
    with (
        warehouse.lock("intake"),
        warehouse.scratch() as scratch,
        closing(Workbench(warehouse, settings, scratch)) as bench,
    ):
        yield Ledger(bench)
