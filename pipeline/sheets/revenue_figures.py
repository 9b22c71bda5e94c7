"""What revenue.csv says, in a form that a command can load without reading the file again."""

import json
import mmap
import struct
import uuid
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

Names = tuple[str, ...]
"""What a row calls its slot. A report may give an id, a code and a name."""

_ROW = struct.Struct("<IId")
_FILE = "revenue.figures-1"
"""A line for what it was made from, one of JSON, and the rows. Raise the number when the same
sheet would be read otherwise."""


@dataclass(frozen=True)
class Figures:
    currency: str
    time_zone: str = ""
    notes: list[str] = field(default_factory=list)
    arms: list[str | None] = field(default_factory=list)
    units: list[tuple[Names, date]] = field(default_factory=list)
    """Each with its first day."""

    digests: dict[date, str] = field(default_factory=dict)
    spans: dict[date, tuple[int, int]] = field(default_factory=dict)
    """Where each day's rows start and end."""

    rows: bytes | memoryview = b""
    """Each is packed from the places of its unit and its arm, and its revenue."""

    def of_day(self, day: date) -> list[tuple[Names, str | None, float]]:
        start, end = self.spans.get(day, (0, 0))
        rows = _ROW.iter_unpack(self.rows[start * _ROW.size : end * _ROW.size])
        return [(self.units[unit][0], self.arms[arm], revenue) for unit, arm, revenue in rows]

    def keep_in(self, folder: Path, source: str) -> None:
        if self.kept_in(folder, source):
            return
        days = [(day, digest, self.spans[day]) for day, digest in self.digests.items()]
        about = [self.currency, self.time_zone, self.notes, self.arms, self.units, days]
        unfinished = folder / f".{uuid.uuid4().hex}.part"
        try:
            head = f"{source}\n{json.dumps([len(self.rows), *about], default=str)}\n"
            unfinished.write_bytes(head.encode() + self.rows)
            unfinished.replace(folder / _FILE)
        finally:
            unfinished.unlink(missing_ok=True)

    @classmethod
    def kept_in(cls, folder: Path, source: str) -> Figures | None:
        """The rows are mapped, so only those that are asked for are read."""
        try:
            with (folder / _FILE).open("rb") as file:
                if file.readline() != f"{source}\n".encode():
                    return None
                size, currency, zone, notes, arms, units, days = json.loads(file.readline())
                rows = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
                rows = rows[file.tell() :]
        except OSError, ValueError:
            return None
        if len(rows) != size:
            return None
        units = [(tuple(names), date.fromisoformat(first)) for names, first in units]
        digests = {date.fromisoformat(day): digest for day, digest, _ in days}
        spans = {date.fromisoformat(day): tuple(span) for day, _, span in days}
        return cls(currency, zone, notes, arms, units, digests, spans, rows)
