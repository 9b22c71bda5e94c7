"""What the manifest records."""

import time
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

Status = Literal["done", "blocked", "no_logs"]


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
    """Keys of `source_sets`."""

    files: list[StoredFile] = field(default_factory=list)
    checks: list[CheckResult] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    built_at: float = field(default_factory=time.time)
