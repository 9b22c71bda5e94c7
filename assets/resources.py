"""The one resource: a warehouse and the settings to fill it by."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import dagster as dg

from pipeline.settings import Settings
from pipeline.settings.load import load_settings
from pipeline.storage.catalog import publish_catalog
from pipeline.storage.warehouse import Warehouse


class Project(dg.ConfigurableResource):
    """The warehouse folder and the settings file."""

    warehouse_folder: str
    settings_file: str | None = None

    @cached_property
    def warehouse(self) -> Warehouse:
        return Warehouse(Path(self.warehouse_folder))

    @cached_property
    def settings(self) -> Settings:
        return load_settings(Path(self.settings_file) if self.settings_file else None)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Project"]:
        try:
            yield self
        finally:
            publish_catalog(self.warehouse)
