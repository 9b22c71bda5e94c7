"""How tables and stages are declared. Assets, the catalog and the docs derive from these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from typing import Literal

from pipeline.settings import Settings

SqlType = Literal["VARCHAR", "DOUBLE", "BIGINT", "INTEGER", "BOOLEAN", "DATE", "TIMESTAMP"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    sources: str = ""
    """Lineage: the `table.column` names that it is computed from, separated by spaces."""


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    condition: str = ""
    """For a table whose files may be shared with another: the SQL that picks its own rows."""

    is_internal: bool = False
    """A working table, which the catalog has in the schema `internal`. It may change or go."""

    @property
    def signature(self) -> str:
        """Files that share this can be scanned together."""
        return ",".join(f"{column.name} {column.type}" for column in self.columns)


DAY = Column("day", "DATE", "The log day, in the configured time zone.")
SLOT = Column("slot", "VARCHAR", "The ad slot.")
EVIDENCE = Column("evidence", "VARCHAR", "`observed`, `experiment`, `replayed` or `modelled`.")
HISTORY_DAYS = Column("history_days", "INTEGER", "How many days of logs the row rests on.")
PLAN_DAY = Column("plan_day", "DATE", "The day whose plan is scored: the newest before `day`.")
CAVEAT = Column("caveat", "VARCHAR", "What limits trust in the row, if anything.")


def daily_table(name: str, description: str, *columns: Column) -> Table:
    return Table(name, description, (DAY, *columns))


def internal_table(name: str, description: str, *columns: Column) -> Table:
    return Table(name, description, (DAY, *columns), is_internal=True)


class Phase(IntEnum):
    """A stage reads other days only from earlier phases, so one phase's days are independent."""

    LOGS = 1
    PLANS = 2
    EVALUATION = 3


@dataclass(frozen=True)
class Input:
    """A table that a stage reads. The stage can see no other table, and no other days."""

    table: str
    span: Literal["same_day", "window", "plan_in_force"] = "same_day"
    """`window` is the trailing days that passed their checks, the stage's own day included.
    `plan_in_force` is the newest earlier day, within a window's length, that made plans."""

    alias: str | None = None
    """The name to read it under, where one table is needed over two spans."""

    days: Callable[[Settings], int] = lambda settings: settings.window_days
    """The length of a window."""


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    is_blocking: bool = False


@dataclass(frozen=True)
class Stage:
    """One step of a day. Its tables are replaced together or not at all."""

    name: str
    group: str
    phase: Phase
    step: str
    """`module:function`, imported only when it runs. It takes a `DayContext`."""

    tables: tuple[Table, ...]
    version: int = field(kw_only=True)
    """Raise it when the same inputs give other results. Stored days are then computed again."""

    inputs: tuple[Input, ...] = ()
    reads_logs: bool = False
    settings: tuple[str, ...] = ()
    """The settings or sections that results depend on. The step cannot read others."""

    user_data: Callable[[Settings, date], object] | None = None
    """What the step takes from users' files for a day. A new repr makes that day out of date.
    All that it reads must be in `pipeline.sheets.timeline` too."""

    recalls: tuple[str, ...] = ()
    """Files kept with earlier days' publications, by name, which the step gets in `recalled`."""

    checks: tuple[Check, ...] = ()
    """Shown on the first table."""
