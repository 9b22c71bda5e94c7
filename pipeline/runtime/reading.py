"""Read a day's stored results, outside any stage."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from pipeline.graph import STAGE_OF, TABLES
from pipeline.runtime.context import Reader
from pipeline.settings import Settings
from pipeline.storage.views import table_select
from pipeline.storage.warehouse import Warehouse


@contextmanager
def read_day(warehouse: Warehouse, settings: Settings, day: date) -> Iterator[Reader]:
    views = {
        name: table_select(TABLES[name], warehouse.root, warehouse.manifest.files(name, [day]))
        for name in STAGE_OF
    }
    with warehouse.scratch() as scratch:
        reader = Reader(day, settings, views, {name: [day] for name in views}, None, scratch)
        with reader.database:
            yield reader
