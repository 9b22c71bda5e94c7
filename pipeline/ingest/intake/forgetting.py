"""Withdraw a log that was taken in."""

from pathlib import PurePath

from pipeline.errors import UsageError
from pipeline.ingest.intake.corrections import corrected_title, stem
from pipeline.ingest.intake.ledger import Ledger, open_ledger
from pipeline.ingest.intake.scan import full_name, shown
from pipeline.settings import Settings
from pipeline.settings.location import location
from pipeline.storage.sources import FORGOTTEN, SeenPath, Source
from pipeline.storage.warehouse import Warehouse


def forget_log(warehouse: Warehouse, settings: Settings, name: str) -> Source:
    """Withdraw the log with this path, address, file name or digest, and with it any copies."""
    named = location(name)
    with open_ledger(warehouse, settings) as ledger:
        source, paths = _named(ledger, shown(named), full_name(named)), []
        for seen in ledger.paths.values():
            if seen.digest == source.digest:
                paths.append(SeenPath(seen.path, seen.stamp, FORGOTTEN, None))
            elif corrected_title(source) in (stem(seen.path), PurePath(stem(seen.path)).name):
                # What it corrected counts again.
                paths.append(SeenPath(seen.path, "", "", None))
        ledger.commit({source.digest: None}, paths)
    return source


def _named(ledger: Ledger, name: str, path: str) -> Source:
    sources = ledger.sources
    # A rotated path has held several logs, and stands for the last.
    if path in ledger.paths and (digest := ledger.paths[path].digest or "") in sources:
        return sources[digest]
    copies = {seen.digest for seen in ledger.paths.values() if PurePath(seen.path).name == name}
    found = [s for s in sources.values() if name == s.file or path == s.path] or [
        s
        for s in sources.values()
        if s.digest in copies
        or name == PurePath(s.path).name
        or (len(name) >= 8 and s.digest.startswith(name))
    ]
    listing = '`slotyield query "from log_files"` lists them'
    if not found:
        raise UsageError(f"{name}: no such log has been taken in. {listing}.")
    if len(found) > 1:
        raise UsageError(f"{name}: {len(found)} logs have this name. Give a digest; {listing}.")
    return found[0]
