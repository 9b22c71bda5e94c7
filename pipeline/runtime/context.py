"""What a step is given: its day, its settings and a database of just its inputs."""

import pickle
import re
import shutil
import uuid
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cache, cached_property, lru_cache, partial, wraps
from inspect import unwrap
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from pipeline import queries
from pipeline.graph import TABLES
from pipeline.graph.model import Table
from pipeline.runtime.cluster import map_tasks
from pipeline.runtime.databases import empty_database
from pipeline.settings import Settings
from pipeline.storage.log_rows import DayLogs
from pipeline.storage.records import CheckResult, StoredFile
from pipeline.storage.views import conformed, table_select

# Ids, times and prices never fit a dictionary, and a small limit finds that out early.
_PARQUET = "format parquet, dictionary_size_limit 2048, write_bloom_filter false"

_TYPES: dict[str, pl.DataType] = {
    "BOOLEAN": pl.Boolean(), "INTEGER": pl.Int32(), "BIGINT": pl.Int64(), "DOUBLE": pl.Float64(),
    "VARCHAR": pl.String(), "DATE": pl.Date(), "TIMESTAMP": pl.Datetime("us"),
}  # fmt: skip


@dataclass
class Reader:
    """Read access to a stage's inputs. It can be pickled, so a worker can read for itself."""

    day: date
    settings: Settings
    views: dict[str, str]
    """The select behind each name that the stage may read."""

    days: dict[str, list[date]]
    """The days in each of those, oldest first."""

    plan_day: date | None
    """The day of the plan in force, if the stage reads one and there is one."""

    scratch: Path
    slots: list[str] | None = None
    """In a batch, the slots that the views are limited to."""

    files: dict[str, list[Path]] = field(default_factory=dict)
    """Those behind the views that show their files as they are."""

    @property
    def database(self) -> duckdb.DuckDBPyConnection:
        """With a view of each input."""
        return self._showing(self.views)

    def query(self, statement: str, **parameters: object) -> pl.DataFrame:
        """Run a file under sql/. The parameter `table` may name an input."""
        text = queries.statement(statement)
        names = _words(text) | {str(parameters.get("table"))}
        return pl.DataFrame(self._showing(names).sql(text, params=parameters).to_arrow_table())

    def add_input(self, name: str, table: Table, root: Path, files: list[StoredFile]) -> None:
        self.views[name] = table_select(table, root, files)
        if {file.signature for file in files} == {table.signature} and not table.condition:
            self.files[name] = [root / file.path for file in files]

    def read(self, name: str, *columns: str) -> pl.DataFrame:
        """An input, or some of its columns, by day and then in the order that it was written."""
        return self.scan(name).select(columns or pl.all()).collect().rechunk()

    def scan(self, name: str) -> pl.LazyFrame:
        """Straight from its files where it can be, at a quarter of the cost of `query`."""
        if name not in self.files:
            return pl.DataFrame(self._showing([name]).view(name).to_arrow_table()).lazy()
        rows = pl.scan_parquet(self.files[name], glob=False, hive_partitioning=False)
        if self.slots is None or "slot" not in rows.collect_schema():
            return rows
        return rows.filter(pl.col("slot").is_between(pl.lit(self.slots[0]), pl.lit(self.slots[-1])))

    @cached_property
    def _bare(self) -> duckdb.DuckDBPyConnection:
        spill_folder = self.scratch / f"spill_{uuid.uuid4().hex}"
        loan = vars(self)["_loan"] = ExitStack()
        database = loan.enter_context(empty_database(self.settings, spill_folder))
        queries.set_variables(database, day=self.day)
        if self.slots is not None:
            queries.set_variables(database, first_slot=self.slots[0], last_slot=self.slots[-1])
        return database

    @cached_property
    def _shown(self) -> set[str]:
        return set()

    def _showing(self, names: Container[str]) -> duckdb.DuckDBPyConnection:
        """Views are made when first named: each opens a file, and most are never needed."""
        for name in self.views:
            if name in names and name not in self._shown:
                queries.create_view(self._bare, name, self._select(name))
                self._shown.add(name)
        return self._bare

    def _select(self, name: str) -> str:
        select = self.views[name]
        if self.slots is None or "slot" not in self._bare.sql(select).columns:
            return select
        return within_slots(select)

    def map_slots[Result](
        self,
        function: Callable[..., Result],
        auctions_by_slot: dict[str, int],
        *arguments: Any,
        is_light: bool = False,
    ) -> list[Result]:
        """Call `function(reader, *arguments)` on batches of slots, to bound memory.

        A batch's reader holds the slots from its first to its last in name order, which may
        include some that are not in `reader.slots`. Results must not depend on the batching.
        """
        batches = in_batches(auctions_by_slot, self.settings.compute.batch_auctions)
        return self._map(function, [(slots, arguments) for slots in batches], is_light)

    def map_rows[Result](
        self, function: Callable[..., Result], rows: pl.DataFrame, size: int, *arguments: Any
    ) -> list[Result]:
        """Call `function(reader, some_rows, *arguments)` on rows in order of slot, at least once.

        No setting changes these batches, so results may depend on them.
        """
        batches = list(rows.iter_slices(size)) or [rows]
        tasks = [(sorted(set(part["slot"])), (part, *arguments)) for part in batches]
        return self._map(function, tasks, is_light=True)

    def map_each[Result](
        self, function: Callable[..., Result], tasks: Iterable[tuple]
    ) -> list[Result]:
        """Call `function(reader, *task)` for each, with a reader of its own."""
        return self._map(function, [([], task) for task in tasks], is_light=False)

    def save(self, name: str, select: str, **parameters: object) -> tuple[Path, int]:
        """Write a select to a scratch file, and count its rows. It can then be read as `name`."""
        path = self.scratch / f"{name}_{uuid.uuid4().hex}.parquet"
        rows = conformed(TABLES[name], select) if name in TABLES else select
        written = self._showing(_words(select)).execute(
            f"copy ({rows}) to $target ({_PARQUET})", parameters | {"target": str(path)}
        )
        self.show(name, [path])
        return path, written.fetchall()[0][0]

    def show(self, name: str, paths: Iterable[Path]) -> None:
        self.views = self.views | {name: queries.parquet_scan(paths)}
        self.files = {other: own for other, own in self.files.items() if other != name}
        self._shown.discard(name)

    def _map[Result](
        self,
        function: Callable[..., Result],
        batches: Sequence[tuple[list[str], tuple]],
        is_light: bool,
    ) -> list[Result]:
        whole = Reader(**{own.name: getattr(self, own.name) for own in fields(Reader)})
        tasks = [(replace(whole, slots=slots or None), arguments) for slots, arguments in batches]
        name = f"{function.__module__.removeprefix('pipeline.steps.')}.{function.__name__}"
        on_batch = partial(_on_batch, function)
        results = map_tasks(self.settings.compute, on_batch, tasks, name, is_light)
        return list(results if is_light or len(tasks) == 1 else map(_detached, results))

    def close(self) -> None:
        vars(self).pop("_bare", None)
        self._shown.clear()
        if loan := vars(self).pop("_loan", None):
            loan.close()


def within_slots(select: str) -> str:
    """A range, because DuckDB can then skip row groups."""
    within = "slot between getvariable('first_slot') and getvariable('last_slot')"
    return f"select * from ({select}) where {within}"


def in_batches(sizes: dict[str, int], most: int) -> list[list[str]]:
    """Slots in name order, in runs of a size of at most `most`, or of one slot."""
    batches: list[list[str]] = []
    room = 0
    for slot in sorted(sizes):
        if not batches or room < sizes[slot]:
            batches.append([])
            room = most
        batches[-1].append(slot)
        room -= sizes[slot]
    return batches


@cache
def _schema(table: str) -> pl.Schema:
    return pl.Schema((column.name, _TYPES[column.type]) for column in TABLES[table].columns)


@lru_cache(maxsize=256)
def _words(statement: str) -> set[str]:
    return set(re.findall(r"\w+", statement))


def _on_batch[Result](function: Callable[..., Result], task: tuple[Reader, tuple]) -> Result:
    reader, arguments = task
    with closing(reader):
        return function(reader, *arguments)


def _detached[Result](result: Result) -> Result:
    """A copy. One cell of text that points into a batch's rows would keep them all in memory."""
    copy: Result = pickle.loads(pickle.dumps(result))
    return copy


@dataclass
class DayContext(Reader):
    """A reader that also collects a stage's results. They are stored only if the step returns."""

    logs: DayLogs | None = None
    """For stages that read logs."""

    recalled: dict[str, list[Path]] = field(default_factory=dict)
    """For each name in the stage's `recalls`: its versions, oldest first, from the publications
    of the newest plan day before this day that has any."""

    written: dict[str, tuple[Path, int]] = field(default_factory=dict)
    linked: list[tuple[str, tuple[Path, int]]] = field(default_factory=list)
    checks: list[CheckResult] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    """Headline numbers, which the Dagster UI plots over days."""

    def write(self, table: str, rows: pl.DataFrame) -> None:
        """Give a table all its rows. `day` is added; every other declared column must be there."""
        if rows.is_empty():
            return
        schema, path = _schema(table), self.scratch / f"{table}_{uuid.uuid4().hex}.parquet"
        rows = rows.with_columns(day=self.day).select(schema.names())
        # A cast alone would cut the fraction off.
        counts = pl.selectors.by_name([n for n in schema if schema[n].is_integer()])
        rows = rows.with_columns((counts & pl.selectors.float()).round())
        rows.cast(schema).write_parquet(path, compression="snappy")
        self.show(table, [path])
        self.written[table] = path, len(rows)

    def write_query(self, table: str, statement: str, **parameters: object) -> None:
        """Give a table the result of a file under sql/, without passing it through Python."""
        self.written[table] = self.save(table, queries.statement(statement), **parameters)

    def link(self, table: str, stored: Path, rows: int) -> None:
        """Add a file to a table, without copying it if possible. It must be one that `save` wrote
        for that table, unless the table has a `condition`."""
        path = self.scratch / f"{table}_{len(self.linked)}.parquet"
        try:
            path.hardlink_to(stored)
            path.touch()  # An old file that the manifest does not yet list would be swept away.
        except OSError:
            shutil.copyfile(stored, path)
        self.linked.append((table, (path, rows)))

    def check(self, name: str, is_passed: bool, message: str = "") -> None:
        self.checks.append(CheckResult(name, bool(is_passed), message))


def on_a_worker(step: Callable[[DayContext], None]) -> Callable[[DayContext], None]:
    """For a step that goes through a whole day in one piece, and reads no sheet."""

    @wraps(step)
    def anywhere(context: DayContext) -> None:
        name = f"{step.__module__.removeprefix('pipeline.steps.')}.{step.__name__}"
        [done] = map_tasks(context.settings.compute, partial(_done, anywhere), [context], name)
        vars(context).update(vars(done))

    return anywhere


def _done(step: Callable[[DayContext], None], context: DayContext) -> DayContext:
    with closing(context):
        unwrap(step)(context)
    return context
