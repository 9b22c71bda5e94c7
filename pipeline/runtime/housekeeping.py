"""Free disk, and mend a warehouse."""

from datetime import timedelta

from pipeline.runtime.log_days import drop_empty_days
from pipeline.runtime.state import State, served_day
from pipeline.settings import Settings
from pipeline.storage.catalog import publish_catalog
from pipeline.storage.publications import Publications
from pipeline.storage.warehouse import Warehouse


def clean_up(warehouse: Warehouse, settings: Settings) -> int:
    """Expire old bids, and delete files past their grace period. Returns how many went."""
    drop_empty_days(warehouse, settings)
    state = State(warehouse, settings)
    state.remember_settled()
    _expire_bids(warehouse, state)
    # First, so that the catalog points at nothing that is about to go.
    publish_catalog(warehouse)
    return warehouse.delete_superseded(settings.warehouse.grace_hours)


def repair(warehouse: Warehouse) -> list[str]:
    """Forget results whose files are lost or damaged, so that the next run makes them again,
    and rebuild the catalog. Returns what was forgotten."""
    import pyarrow
    import pyarrow.parquet

    lost = set()
    with warehouse.lock("intake"):
        for owner, path, rows in warehouse.manifest.select("select owner, path, rows from files"):
            try:
                # All of it, since a sound footer can stand on damaged pages.
                with pyarrow.parquet.ParquetFile(warehouse.root / path) as file:
                    is_whole = sum(map(len, file.iter_batches())) == rows
            except OSError, pyarrow.ArrowException:
                is_whole = False
            if not is_whole:
                lost.add(owner)
        names = dict(warehouse.manifest.select("select digest, file from sources"))
        warehouse.manifest.drop_builds(owner for owner in lost if owner not in names)
        warehouse.logs.drop_damaged([owner for owner in lost if owner in names])
    publish_catalog(warehouse, force=True)
    return sorted(names.get(owner, owner) for owner in lost) + Publications(warehouse).note_lost()


def _expire_bids(warehouse: Warehouse, state: State) -> None:
    keep = state.settings.warehouse.keep_bids_days
    # Counted from the logs and not the clock, so that an archive is not emptied by its age.
    newest = served_day(warehouse, state.settings)
    if keep is None or newest is None:
        return
    before = min([newest - timedelta(days=keep - 1), *state.days_with_unread_logs()])
    warehouse.logs.expire(before)
    warehouse.manifest.drop_files("bids", before)
