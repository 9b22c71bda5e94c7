"""What the manifest records."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

Status = Literal["done", "blocked", "no_logs"]

Part = Literal["head", "body", "tail"]
"""A day's first minutes, its bulk and its last minutes. Only the ends can share an auction with
another day, so they are stored apart."""


@dataclass(frozen=True)
class StoredFile:
    path: str
    """Relative to the warehouse, so that the folder can be moved."""

    table: str
    signature: str
    rows: int


@dataclass(frozen=True)
class CheckResult:
    name: str
    is_passed: bool
    message: str = ""
    is_blocking: bool = False


@dataclass(frozen=True)
class Build:
    """One stage's stored result for one day."""

    stage: str
    day: date
    status: Status
    fingerprint: str
    run_id: str
    code_version: str
    settings: dict[str, Any]
    sources: list[str]
    files: list[StoredFile] = field(default_factory=list)
    checks: list[CheckResult] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)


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
