"""Take in the new files of a folder. One bad file does not keep out the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from pipeline.errors import NotALogError
from pipeline.ingest.formats.reading import UnusableLogError
from pipeline.ingest.intake.corrections import CORRECTED, corrected_title, title
from pipeline.ingest.intake.ledger import Ledger, open_ledger
from pipeline.ingest.intake.revision import refiled, remainder
from pipeline.ingest.intake.scan import (
    LogFile,
    changed_files,
    full_name,
    list_files,
    reading_key,
    shown,
    stamp,
    stamp_at,
)
from pipeline.ingest.intake.staging import Staged, stage_file
from pipeline.settings import Settings
from pipeline.settings.location import Location
from pipeline.storage.bucket_errors import BucketError
from pipeline.storage.buckets import BucketObject
from pipeline.storage.sources import SeenPath, Source
from pipeline.storage.warehouse import Warehouse

_MOST_UNUSABLE_NOTES = 5
_FAILURES_OF_AN_OUTAGE = 3
"""After so many in a row, the other objects are left: each would wait through its retries."""

MapFiles = Callable[[Callable[[LogFile], Staged], list[LogFile]], Iterable[Staged]]
"""Like `map`: it gives the results in order. The function can be pickled."""


@dataclass
class Intake:
    taken: list[Source] = field(default_factory=list)
    passed_over: list[LogFile] = field(default_factory=list)
    """Files that are no logs."""

    errors: list[str] = field(default_factory=list)
    """A message for each log that cannot be read. These are tried again by the next run."""

    notes: list[str] = field(default_factory=list)
    """What the user should know about files that were taken in, or left for later."""


def take_in(
    warehouse: Warehouse,
    settings: Settings,
    path: Location,
    track: Callable[[list[LogFile]], Iterable[LogFile]] = iter,
    map_files: MapFiles = map,
) -> Intake:
    with open_ledger(warehouse, settings) as ledger:
        files = list_files(path)
        taking = _Taking(ledger, files)
        # New paths first: they show which old contents were only renamed.
        changed = taking.without_expired(changed_files(warehouse, settings, files))
        changed.sort(key=lambda file: full_name(file) in ledger.paths)
        stage = partial(stage_file, warehouse.root, settings)
        results = iter(map_files(stage, changed))
        for _ in track(changed):
            staged = next(results)
            if taking.lacks_rows_of(staged):
                staged = stage(staged.file)
            taking.add(staged)
            if taking.failures_in_a_row == _FAILURES_OF_AN_OUTAGE:
                break
        taking.finish(has_logs=len(taking.no_logs) < len(files))
    return taking.intake


class _Taking:
    def __init__(self, ledger: Ledger, files: list[LogFile]) -> None:
        self._ledger, self._key = ledger, reading_key(ledger.bench.settings)
        self.intake = Intake()
        self.no_logs: list[Staged] = []
        self.failures_in_a_row = 0
        self._unfetched: dict[str, list[BucketError]] = {}
        self._listed = {str(file): file.stamp for file in files if isinstance(file, BucketObject)}
        self._titles = {title(source): key for key, source in ledger.sources.items()}

    def without_expired(self, files: list[LogFile]) -> list[LogFile]:
        """New settings are no reason to read a file again whose days are no longer kept."""
        ledger, settled = self._ledger, {}
        for file in files:
            seen = ledger.paths.get(full_name(file))
            source = ledger.sources.get(seen.digest or "") if seen else None
            is_expired = source and source.rows_stored and not source.parts
            if seen and is_expired and seen.stamp == stamp(file):
                settled[file] = replace(seen, reading_key=self._key)
        ledger.commit({}, settled.values())
        return [file for file in files if file not in settled]

    def lacks_rows_of(self, staged: Staged) -> bool:
        """Whether content was not read because it was known, and has since been replaced."""
        known = self._ledger.sources.get(staged.digest or "")
        was_skipped = not (staged.source or staged.error or staged.is_unfinished)
        return was_skipped and not (known and known.reading_key == self._key)

    def add(self, staged: Staged) -> None:
        is_outage = isinstance(staged.error, BucketError) and staged.error.is_outage
        self.failures_in_a_row = self.failures_in_a_row + 1 if is_outage else 0
        if staged.is_unfinished:
            if stamp(staged.file):
                note = "it is still being written, or cut short, so it is left for the next run."
                self.intake.notes.append(f"{shown(staged.file)}: {note}")
            self._discard(staged.source)
        elif isinstance(staged.error, NotALogError):
            self.no_logs.append(staged)
        elif isinstance(staged.error, BucketError):
            self._unfetched.setdefault(staged.error.cause, []).append(staged.error)
        elif staged.error:
            self.intake.errors.append(str(staged.error))
        else:
            self._commit(staged)

    def finish(self, has_logs: bool) -> None:
        ledger, settings = self._ledger, self._ledger.bench.settings
        if has_logs:
            self.intake.passed_over = [staged.file for staged in self.no_logs]
            unusable = [s.error for s in self.no_logs if isinstance(s.error, UnusableLogError)]
            self.intake.notes += map(str, unusable[:_MOST_UNUSABLE_NOTES])
            ledger.commit({}, [self._seen(staged, None) for staged in self.no_logs])
        else:
            self.intake.errors = [str(staged.error) for staged in self.no_logs]
        for first, *others in self._unfetched.values():
            more = f" The same goes for {len(others):,} more object(s)." if others else ""
            self.intake.errors.append(f"{first}{more} The next run fetches what is missing.")
        wanted = (settings.timezone, settings.logs.price_scale)
        behind = [s for s in ledger.sources.values() if (s.zone, s.price_scale) != wanted]
        for source in behind:
            ledger.commit({source.digest: refiled(ledger.bench, source)})
        if count := sum(bool(source.parts) for source in behind):
            self.intake.notes.append(
                f"{count:,} log(s) that could not be read again were brought to the new time zone "
                "and price scale from their stored rows."
            )

    def _commit(self, staged: Staged) -> None:
        ledger, notes = self._ledger, self.intake.notes
        known = ledger.sources.get(staged.digest or "")
        is_known = known is not None and known.reading_key == self._key
        source = known if is_known else staged.source
        assert source
        if is_known:
            self._discard(staged.source)
        elif correction := ledger.sources.get(self._titles.get(title(source) + CORRECTED, "")):
            notes.append(f"{source.file}: left out, because {correction.file} replaces it.")
            self._discard(source)
            ledger.commit({}, [self._seen(staged, None)])
            return

        changes = self._replaced(staged, source)
        if not is_known:
            changes[source.digest] = source
            self._titles[title(source)] = source.digest
            self.intake.taken.append(source)
            notes += staged.notes
            if not known and (late := source.days & ledger.expired):
                notes.append(
                    f"{source.file}: its rows of {len(late)} day(s) up to {max(late)} are left "
                    "out, because the bids of those days are no longer kept."
                )
        ledger.commit(changes, [self._seen(staged, source.digest if source.parts else None)])

    def _replaced(self, staged: Staged, source: Source) -> dict[str, Source | None]:
        ledger, changes = self._ledger, dict[str, Source | None]()
        path = full_name(staged.file)
        old = ledger.sources.get(ledger.paths[path].digest or "") if path in ledger.paths else None
        if old and old.digest != source.digest and source.parts and not self._is_elsewhere(old):
            left = remainder(ledger.bench, old, source)
            if left is not old:
                changes[old.digest] = left
            kept = left.rows_stored if left else 0
            self.intake.notes.append(
                f"{shown(staged.file)} has changed: of its earlier rows, "
                f"{old.rows_stored - kept:,} are replaced, and {kept:,} stay as rotated away."
            )
        original = self._titles.get(corrected_title(source) or "", "")
        if original in ledger.sources and original != source.digest:
            changes[original] = None
            self.intake.notes.append(f"{source.file} replaces {ledger.sources[original].file}.")
        return changes

    def _is_elsewhere(self, source: Source) -> bool:
        """Whether some file still has this content."""
        copies = (seen for seen in self._ledger.paths.values() if seen.digest == source.digest)
        return any((self._listed.get(c.path) or stamp_at(c.path)) == c.stamp for c in copies)

    def _seen(self, staged: Staged, digest: str | None) -> SeenPath:
        path = full_name(staged.file)
        before = self._ledger.paths.get(path)
        return SeenPath(
            path, staged.stamp, self._key, digest or (before.digest if before else None)
        )

    def _discard(self, source: Source | None) -> None:
        files = [*(part.file for part in source.parts), source.rejected] if source else []
        for file in filter(None, files):
            (self._ledger.bench.warehouse.root / file.path).unlink(missing_ok=True)
