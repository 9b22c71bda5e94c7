"""Take in the new files of a folder. One bad file does not keep out the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from pipeline import queries
from pipeline.errors import LogError, NotALogError
from pipeline.graph.logs import LOG_ROWS
from pipeline.intake.scan import changed_files, list_files, reading_key, stamp
from pipeline.intake.staging import stage_log
from pipeline.logs.files import open_log
from pipeline.settings import Settings
from pipeline.storage.sources import SeenPath, Source
from pipeline.storage.views import table_select
from pipeline.storage.warehouse import Warehouse


@dataclass
class Intake:
    taken: list[Source] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    """Files that are no logs."""

    errors: list[str] = field(default_factory=list)
    """A message for each log that cannot be read. These are tried again by the next run."""

    notes: list[str] = field(default_factory=list)
    """What the user should know about files that were taken in, or left for later."""


def take_in(
    warehouse: Warehouse,
    settings: Settings,
    path: Path,
    track: Callable[[list[Path]], Iterable[Path]] = iter,
) -> Intake:
    intake, key = Intake(), reading_key(settings)
    with warehouse.lock("intake"):
        files = list_files(path)
        sources, seen = warehouse.logs.sources(), warehouse.logs.seen_paths()
        not_logs = {}
        for file in track(changed_files(warehouse, settings, files)):
            name, stamped = str(file.resolve()), stamp(file, key)
            try:
                with warehouse.scratch() as scratch:
                    log = open_log(file, scratch)
                    if log.digest not in sources or sources[log.digest].reading_key != key:
                        source = stage_log(warehouse, settings, log, scratch)
                        replaced = _replaced(source, sources, seen.get(name))
                        warehouse.logs.commit_source(source, replaced)
                        sources = {d: s for d, s in sources.items() if d not in replaced}
                        sources[source.digest] = source
                        intake.taken.append(source)
                seen[name] = SeenPath(name, stamped, log.digest)
                warehouse.logs.remember_path(seen[name])
            except NotALogError as error:
                intake.passed_over.append(file)
                not_logs[str(error)] = SeenPath(name, stamped, None)
            except LogError as error:
                intake.errors.append(str(error))
        if len(not_logs) == len(files):
            intake.errors, intake.passed_over = list(not_logs), []
        else:
            for entry in not_logs.values():
                warehouse.logs.remember_path(entry)
        _settle_midnights(warehouse, sources.values(), {d for s in intake.taken for d in s.days})
    return intake


def _replaced(source: Source, sources: dict[str, Source], before: SeenPath | None) -> list[str]:
    """A path's new content corrects its old content, unless it is of other days: a rotation."""
    old = sources.get(before.digest or "") if before else None
    is_corrected = old and old.digest != source.digest and old.days <= source.days
    return [old.digest] if old and is_corrected else []


def _settle_midnights(warehouse: Warehouse, sources: Iterable[Source], changed: set[date]) -> None:
    """Note which auctions cross midnight, so that only those tie a day to its neighbours' logs."""
    parts = [part for source in sources for part in source.parts]
    one_day, known = timedelta(days=1), warehouse.logs.midnights()
    unsettled = {part.day for part in parts} - set(known)
    checksums = {}
    with queries.connect() as database:
        for day in unsettled | changed | {day - one_day for day in changed | unsettled}:
            for view, wanted in (("tail", (day, "tail")), ("next_head", (day + one_day, "head"))):
                files = [part.file for part in parts if (part.day, part.part) == wanted]
                queries.create_view(database, view, table_select(LOG_ROWS, warehouse.root, files))
            checksums[day] = database.sql(queries.statement("logs/midnight.sql")).fetchall()[0][0]
    warehouse.logs.set_midnights(checksums)
