"""The log rows that the warehouse holds for each day."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from pipeline.graph.auctions import LOG_ROWS
from pipeline.queries import exact_path, literal
from pipeline.settings import Settings
from pipeline.sheets.rates import rates_on
from pipeline.storage.sources import DaySummary, Midnight, SourcePart
from pipeline.storage.warehouse import Warehouse

ONE_DAY = timedelta(days=1)
MIDNIGHT_REACH = timedelta(minutes=10)
"""Rows this close to midnight on both sides may be of one auction."""


@dataclass(frozen=True)
class DayLogs:
    """What a stage that reads logs is given."""

    root: Path
    parts: list[SourcePart]
    """Those that merely repeat another are left out."""

    next_parts: list[SourcePart]
    """The next day's, if an auction runs on into it."""

    carried_in: str
    carried_out: str
    """The keys of the auctions that cross the day's start and its end, as JSON."""

    currencies: list[str]
    rejected_rows: int


class StoredLogs:
    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        self._summaries = warehouse.logs.summaries()
        self._midnights = warehouse.logs.midnights()

    @property
    def days(self) -> set[date]:
        return set(self._summaries)

    def key(self, day: date, settings: Settings) -> object:
        """A value that changes when the rows of the day's auctions or their rates do, only then."""
        summary = self._summary(day)
        crossing = [self._midnight(d).checksum for d in (day - ONE_DAY, day)]
        rates = rates_on(settings, day, self._currencies(day))
        return [summary.checksums, summary.rejected_rows, crossing, rates]

    def is_expired(self, day: date) -> bool:
        """Whether the day's rows were dropped, so that nothing can be built from them again."""
        return self._summary(day).is_expired

    def digests(self, day: date) -> list[str]:
        return sorted({digest for digest, _ in self._warehouse.logs.parts(day)})

    def rejected_rows(self, day: date) -> int:
        return self._summary(day).rejected_rows

    def of_day(self, day: date) -> DayLogs:
        end = self._midnight(day)
        return DayLogs(
            self._warehouse.root,
            self._parts(day),
            self._parts(day + ONE_DAY) if end.checksum else [],
            self._midnight(day - ONE_DAY).auctions,
            end.auctions,
            self._currencies(day),
            self.rejected_rows(day),
        )

    def _parts(self, day: date) -> list[SourcePart]:
        return distinct_parts(part for _, part in self._warehouse.logs.parts(day))

    def _summary(self, day: date) -> DaySummary:
        return self._summaries.get(day) or DaySummary()

    def _midnight(self, day: date) -> Midnight:
        return self._midnights.get(day) or Midnight()

    def _currencies(self, day: date) -> list[str]:
        carried = json.loads(self._midnight(day).currencies or "[]")
        return sorted({*self._summary(day).currencies, *carried})


def distinct_parts(parts: Iterable[SourcePart]) -> list[SourcePart]:
    return list({part.checksum: part for part in parts}.values())


def rows_select(paths: Iterable[Path], columns: list[str], detail: str) -> str:
    """Files with the same columns, as LOG_ROWS. `part` tells the files apart."""
    given = {name: f'"{name}"' for name in columns} | {"log_detail": literal(detail)}
    if "is_floor_hidden" in columns and "deal" not in columns:
        # Release 0.1 stored the top bid of Prebid.js as a payment, which nothing confirms.
        given["outcome"] = "if(payment > 0, 'accepted', null)"
    listed = ", ".join(
        f'{given.get(c.name, "null")}::{c.type} as "{c.name}"' for c in LOG_ROWS.columns
    )
    if not (files := ", ".join(literal(exact_path(path)) for path in paths)):
        return f"select {listed}, '' as part limit 0"
    scan = f"read_parquet([{files}], hive_partitioning = false)"
    return f"select {listed}, filename as part from {scan}"


def parts_select(root: Path, parts: Iterable[SourcePart]) -> str:
    alike: dict[tuple[str, str], list[Path]] = {}
    for part in parts:
        alike.setdefault((part.file.signature, part.log_detail), []).append(root / part.file.path)
    selects = [rows_select(paths, sig.split(","), detail) for (sig, detail), paths in alike.items()]
    return " union all ".join(selects) or rows_select([], [], "")
