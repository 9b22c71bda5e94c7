"""What assets are given: a project, and the terminal that started the run, if one did."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg

from assets.history import show_due_days
from pipeline.ingest.intake.scan import LogFile
from pipeline.ingest.intake.take import Intake
from pipeline.publish.served import Published
from pipeline.runtime.executor import Outcome
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.settings import Settings
from pipeline.settings.load import load_settings
from pipeline.settings.location import Location
from pipeline.storage.catalog import publish_catalog
from pipeline.storage.warehouse import Warehouse

MORE_FOLLOWS = "slotyield/more_follows"
"""The tag of a run whose caller will bring the catalog and the days' status up to date."""


class Project(dg.ConfigurableResource):
    """The warehouse folder and the settings file."""

    warehouse_folder: str
    settings_file: str | None = None

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(Path(self.warehouse_folder))

    @property
    def written_settings(self) -> Settings:
        """Read each time, so that the daemon sees an edit."""
        return load_settings(Path(self.settings_file) if self.settings_file else None)

    @property
    def settings(self) -> Settings:
        return with_readable_sheets(self.warehouse, self.written_settings)[0]

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Project]:
        if context.run is None:
            yield self
            return
        is_alive = self.warehouse.lock(f"run-{context.run.run_id}")
        with is_alive:
            try:
                yield self
            finally:
                Path(is_alive.lock_file).unlink(missing_ok=True)
                if MORE_FOLLOWS not in context.run.tags:
                    publish_catalog(self.warehouse)
                    if context.instance:
                        show_due_days(context.instance, self.warehouse, self.settings)


@dataclass
class Console:
    """How the command line steers and follows a run. Runs from the UI use the defaults."""

    path: Location | None = None
    track: Callable[[list[LogFile]], Iterable[LogFile]] = iter
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """By run, the day that it records. A run that has none computes its day first."""

    is_resumed: bool = False
    is_forced: bool = False
    """What `slotyield publish` asks of the gate."""

    warnings: list[str] = field(default_factory=list)

    intake: Intake = field(default_factory=Intake)
    published: Published = field(default_factory=Published)
