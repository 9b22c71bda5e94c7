"""The log rows that the warehouse holds for each day."""

from datetime import date, timedelta

from pipeline.graph.logs import LOG_ROWS
from pipeline.storage.sources import Source
from pipeline.storage.views import table_select
from pipeline.storage.warehouse import Warehouse

_ONE_DAY = timedelta(days=1)


class StoredLogs:
    def __init__(self, warehouse: Warehouse) -> None:
        self._root = warehouse.root
        self._midnights = warehouse.logs.midnights()
        self._by_day: dict[date, list[Source]] = {}
        for source in warehouse.logs.sources().values():
            for day in source.days:
                self._by_day.setdefault(day, []).append(source)

    @property
    def days(self) -> set[date]:
        return set(self._by_day)

    def key(self, day: date) -> object:
        """A value that changes whenever the rows of the day's auctions do."""
        sources = [(source.digest, source.reading_key) for source in self._by_day.get(day, [])]
        return [sources, self._midnights.get(day - _ONE_DAY, ""), self._midnights.get(day, "")]

    def digests(self, day: date) -> list[str]:
        return [source.digest for source in self._by_day.get(day, [])]

    def rejected_rows(self, day: date) -> int:
        return sum(source.rejected_by_day.get(day, 0) for source in self._by_day.get(day, []))

    def views(self, day: date) -> dict[str, str]:
        """The selects that sql/auctions/day_rows.sql reads."""
        return {
            "previous_tail": self._select(day - _ONE_DAY, "tail"),
            "head": self._select(day, "head"),
            "body": self._select(day, "body"),
            "tail": self._select(day, "tail"),
            "next_head": self._select(day + _ONE_DAY, "head"),
        }

    def _select(self, day: date, part: str) -> str:
        parts = (stored for source in self._by_day.get(day, []) for stored in source.parts)
        files = [stored.file for stored in parts if (stored.day, stored.part) == (day, part)]
        return table_select(LOG_ROWS, self._root, files)
