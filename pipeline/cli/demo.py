"""What `slotyield demo` does: serve each night's files to a simulated publisher."""

import os
import shlex
import shutil
import uuid
from datetime import date, timedelta
from pathlib import Path

from pipeline.cli.console import say, track
from pipeline.cli.nightly import run_days
from pipeline.cli.options import Place
from pipeline.errors import SlotyieldError, UsageError
from pipeline.graph import STAGES
from pipeline.ingest.intake.take import take_in
from pipeline.publish.folder import exports_folder
from pipeline.publish.served import publish_exports
from pipeline.runtime.executor import Executor
from pipeline.simulator.demo import Site
from pipeline.storage.publications import Publications
from pipeline.storage.warehouse import MANIFEST


def run_demo(folder: Path, config: Path | None, start: date, days: int, verbose: bool) -> Place:
    site = Site(folder / "simulated", start, days)
    _clear(folder, site.folder)
    site.set_up()
    place = Place(folder, config or site.settings_file)
    exports = exports_folder(place.warehouse(create=True))
    *earlier, last = (start + timedelta(days=n) for n in range(days))
    for day in track(earlier, "Nights to simulate and plan"):
        site.serve(day, exports)
        _night(place, site.folder / "logs", day)
    site.serve(last, exports)
    if not run_days(place, site.folder / "logs", None, verbose=verbose, truth=site.true_uplifts):
        raise SystemExit(1)
    say(f"To point the other commands at it: export SLOTYIELD_WAREHOUSE={shlex.quote(str(folder))}")
    return place


def _clear(folder: Path, simulated: Path) -> None:
    """Each day follows from the night before, so an earlier demo cannot be carried on."""
    place, own = Place(folder, None), str(simulated.resolve()) + os.sep
    sources = place.warehouse().logs.sources().values() if place.has_warehouse else ()
    if any(not source.path.startswith(own) for source in sources):
        raise UsageError(f"{folder} holds other logs. Give the demo a --warehouse of its own.")
    if not simulated.exists():
        return
    if not place.has_warehouse:
        raise UsageError(f"{simulated} is in the way. Give the demo a --warehouse of its own.")
    # No other folder goes whole, since it may hold a user's files. Unlisted tables are swept later.
    warehouse = place.warehouse()
    last = Publications(warehouse).last()
    for file in last.files if last else ():
        (exports_folder(warehouse) / file.name).unlink(missing_ok=True)
    shutil.rmtree(simulated)
    (folder / MANIFEST).unlink()


def _night(place: Place, logs: Path, day: date) -> None:
    """The stages of `slotyield run`. The last night's run records them in Dagster."""
    warehouse, settings = place.warehouse(), place.settings
    take_in(warehouse, settings, logs)
    executor = Executor(warehouse.root, settings, since=0)
    for outcome in executor.compute({day: list(STAGES.values())}, {day: str(uuid.uuid4())}):
        for name, failure in outcome.failures.items():
            raise SlotyieldError(f"{day}, {name}: {failure.cause}")
    publish_exports(warehouse, settings)
