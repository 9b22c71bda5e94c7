"""Turn one log file into stored parts. Nothing counts until `take_in` commits it."""

import hashlib
import math
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from pipeline import queries
from pipeline.errors import LogError, NotALogError, SlotyieldError, located
from pipeline.graph.auctions import REJECTED_ROWS
from pipeline.ingest.formats import recognise
from pipeline.ingest.formats.archives import unpack
from pipeline.ingest.formats.files import OpenLog, open_logs
from pipeline.ingest.formats.filters import status_columns
from pipeline.ingest.formats.reading import REMARKS, Reading
from pipeline.ingest.formats.rows import cause_of, is_fault_of_machine, write_rows
from pipeline.ingest.formats.samples import SAMPLE_BYTES, whole_records
from pipeline.ingest.formats.text import GUESSED_ENCODING, count_lines
from pipeline.ingest.intake import writing
from pipeline.ingest.intake.parts import Workbench
from pipeline.ingest.intake.scan import LogFile, full_name, reading_key, shown, stamp
from pipeline.runtime import clock
from pipeline.settings import Settings
from pipeline.storage.bucket_errors import BucketError
from pipeline.storage.buckets import BucketObject, download
from pipeline.storage.log_rows import rows_select
from pipeline.storage.sources import Source, SourcePart
from pipeline.storage.warehouse import Warehouse

_AUCTION_RECORDS = {
    "prebid_js": "auctionEnd event",
    "openrtb": "request that is not a test",
}


@dataclass
class Staged:
    """What became of one file."""

    file: LogFile
    stamp: str
    digest: str | None = None
    source: Source | None = None
    """None if the warehouse already has this content, or the file was not read."""

    error: LogError | BucketError | None = None
    is_unfinished: bool = False
    notes: list[str] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    """How it was read, in words."""

    is_sample: bool = False
    statuses: dict[str, dict[str, int]] = field(default_factory=dict)
    """Of an inspected file, the unused columns that look like a status, and their values."""


def stage_file(
    folder: Path, settings: Settings, file: LogFile, is_inspected: bool = False
) -> Staged:
    """Store a file's rows in a warehouse's folder. It can run in any process that sees both.

    Of a large file that is only inspected, it stores the first rows.
    """
    warehouse = Warehouse(folder)
    # Twice the sample, so that the reader makes its own cut before it meets this one.
    if is_inspected and isinstance(file, BucketObject) and file.size > 2 * SAMPLE_BYTES:
        start = _stage(warehouse, settings, file, is_inspected, 2 * SAMPLE_BYTES)
        if start.is_sample and not start.error:  # Parquet and zip need their ends.
            return start
    return _stage(warehouse, settings, file, is_inspected, math.inf)


def _stage(
    warehouse: Warehouse, settings: Settings, file: LogFile, is_inspected: bool, most_bytes: float
) -> Staged:
    """An object that was replaced since its listing is read as it is now. Its stamp is the old
    one, so the next run looks at it again."""
    staged = Staged(file, stamp(file))
    is_glimpsed = is_inspected and isinstance(file, Path) and writing.is_collecting(file)
    if isinstance(file, Path) and not is_glimpsed and writing.is_held_by_writer(file):
        staged.is_unfinished = True
        return staged
    with warehouse.scratch() as scratch, closing(Workbench(warehouse, settings, scratch)) as bench:
        try:
            content = file if isinstance(file, Path) else bench.new_path()
            if isinstance(file, BucketObject):
                download(file.address, content, most_bytes)
            _Staging(bench, staged, content, is_inspected).run()
        except (LogError, BucketError) as error:
            staged.error = error
        except Exception as error:
            if isinstance(error, SlotyieldError) or is_fault_of_machine(error):
                raise
            problem = f"it cannot be read ({cause_of(error)}). Mend it, or export it again."
            staged.error = LogError(located(shown(file), None, problem))
    staged.is_unfinished |= stamp(file) != staged.stamp
    return staged


class _Staging:
    def __init__(self, bench: Workbench, staged: Staged, content: Path, is_inspected: bool) -> None:
        self._bench, self._staged, self._name = bench, staged, shown(staged.file)
        self._content, self._is_inspected = content, is_inspected
        self._parts: list[SourcePart] = []
        self._formats: dict[str, None] = {}
        self._cut: list[OpenLog] = []

    def run(self) -> None:
        bench, staged, settings = self._bench, self._staged, self._bench.settings
        logs, key = self._open(), reading_key(settings)
        digests = sorted({log.survey.digest for log in logs})
        joint = hashlib.sha256(" ".join(digests).encode()).hexdigest()
        staged.digest = digests[0] if len(digests) == 1 else joint
        if bench.warehouse.logs.reading_key_of(staged.digest) == key:
            return
        bench.database.execute(queries.statement("ingest/intake/create_rejected.sql"))
        no_logs = []
        for log in logs:
            try:
                whole = whole_records(log) if log in self._cut else log
                self._read(whole, recognise(whole, settings.logs))
            except NotALogError as error:
                no_logs.append(error)
        if not self._formats:
            nothing = NotALogError(located(self._name, None, "it holds no auction log."))
            raise no_logs[0] if no_logs else nothing
        if no_logs:
            staged.notes.append(
                f"{self._name}: passed over {len(no_logs)} part(s) that are no logs."
            )
        counts = bench.database.execute(
            queries.statement("ingest/intake/rejected_by_day.sql")
        ).fetchall()
        staged.source = Source(
            staged.digest,
            self._name,
            full_name(staged.file),
            ", ".join(self._formats),
            key,
            settings.timezone,
            settings.logs.price_scale,
            sum(part.file.rows for part in self._parts),
            self._parts,
            bench.store_table("from rejected", REJECTED_ROWS) if counts else None,
            dict(counts),
        )

    def _open(self) -> list[OpenLog]:
        bench, logs = self._bench, []
        sample = SAMPLE_BYTES if self._is_inspected else math.inf
        for member in unpack(self._content, self._name, bench.scratch, sample):
            folder, path = bench.new_path(), member.path
            folder.mkdir()
            own = open_logs(member.name, path, bench.settings.logs.encoding, bench.database, folder)
            self._staged.is_sample |= member.is_cut
            logs += own
            self._cut = own if member.is_cut else []
            if logs and path == self._staged.file and not logs[0].survey.is_finished:
                writing.wait_for_next_write(path)
        return logs

    def _read(self, log: OpenLog, reading: Reading) -> None:
        bench, staged = self._bench, self._staged
        now = clock.now(bench.settings).astimezone(UTC).replace(tzinfo=None)
        typed = write_rows(log, reading, bench.settings, now)
        if typed.is_clean and not any(is_left_out for _, _, is_left_out in typed.remarks):
            parts = bench.store_file(typed.path, typed.columns, reading.log_detail)
        else:
            select = rows_select([typed.path], typed.columns, reading.log_detail)
            is_kept = "day is not null" if typed.is_clean else "reason is null"
            parts = bench.store_rows(f"{select} where {is_kept}", typed.columns, reading.log_detail)
        if not typed.is_clean:
            self._reject(log, reading, typed.path, has_rows=bool(parts))
        self._parts += parts
        self._formats[reading.format] = None
        columns = [f"{name} = {theirs}" for name, theirs in reading.columns.items()]
        staged.layouts.append(
            f"{log.name}: {reading.format}; {reading.layout}"
            + (f"\nColumns: {', '.join(columns)}" if columns else "")
        )
        kept = "row that logs.keep_rows keeps" if bench.settings.logs.keep_rows else None
        if not parts and (wanted := _AUCTION_RECORDS.get(reading.format, kept)):
            staged.notes.append(f"{log.name}: it holds no {wanted}, so it gives no auction.")
        staged.notes += (f"{log.name}: {note}" for note in reading.notes)
        staged.notes += (f"{log.name}: {n:,} {REMARKS[key]}" for key, n, _ in typed.remarks)
        if self._is_inspected and reading.format == "plain":
            staged.statuses |= status_columns(reading)
        if log.survey.encoding == GUESSED_ENCODING:
            staged.notes.append(
                f"{log.name}: it is not UTF-8, and was read as {GUESSED_ENCODING}. "
                "If names look wrong, set logs.encoding."
            )

    def _reject(self, log: OpenLog, reading: Reading, typed: Path, has_rows: bool) -> None:
        database = self._bench.database
        place = {"path": queries.exact_path(typed), "lines_above": reading.lines_above}
        database.execute(
            queries.statement("ingest/intake/add_rejected.sql"), place | {"file": log.name}
        )
        found = database.execute(
            queries.statement("ingest/intake/rejected_summary.sql"), {"file": log.name}
        )
        count, first_line, reason, last_line = found.fetchall()[0]
        if not count:
            return
        file = self._staged.file  # An object appears only once it is whole.
        is_fresh = isinstance(file, Path) and writing.is_fresh(file)
        is_cut = not log.survey.is_finished and log.name == self._name
        if has_rows and is_fresh and is_cut and last_line == count_lines(log.path):
            self._staged.is_unfinished = True
        if not has_rows:
            problem = f"{reason}, and no other row is readable either. Mend the file."
            raise log.error(problem, first_line)
        others = f" {count - 1:,} more rows are in rejected_rows." if count > 1 else ""
        self._staged.notes.append(located(log.name, first_line, f"{reason}.{others}"))
