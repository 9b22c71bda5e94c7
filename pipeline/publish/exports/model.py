"""What an export is given, and what it returns."""

from dataclasses import dataclass, field

from pipeline.errors import SlotyieldError
from pipeline.runtime.context import Reader
from pipeline.storage.warehouse import Warehouse


class NothingToExportError(SlotyieldError):
    """The day has no plan that may be exported. The message says why."""


@dataclass(frozen=True)
class ExportRequest:
    reader: Reader
    """Every table, limited to the plan's day, and all settings."""

    warehouse: Warehouse
    """For what an export needs of other days."""

    file_name: str
    """The name of the file to write. Its ending may choose the format."""

    allow_unrepresentative: bool = False


@dataclass(frozen=True)
class Export:
    text: str
    companions: dict[str, str] = field(default_factory=dict)
    """More files for the same folder, by name."""

    notes: list[str] = field(default_factory=list)
    """What the user should know, such as what was left out and its cost."""

    records: dict[str, bytes] = field(default_factory=dict)
    """Files that are kept with the publication for stages to recall, and are never served.
    The same plan must give the same bytes, or each run would count as a new publication."""
