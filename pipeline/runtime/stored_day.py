"""Read a day's stored results, outside any stage."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, timedelta

from pipeline.graph import STAGE_OF, TABLES
from pipeline.runtime.context import Reader
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse


@contextmanager
def read_day(
    warehouse: Warehouse,
    settings: Settings,
    day: date,
    tables: Iterable[str] = STAGE_OF,
    length: int = 1,
) -> Iterator[Reader]:
    """A reader of the `length` days that end with `day`."""
    days = [day - timedelta(days=back) for back in reversed(range(length))]
    with warehouse.scratch() as scratch:
        reader = Reader(day, settings, {}, {}, None, scratch)
        for name in tables:
            files, reader.days[name] = warehouse.manifest.files(name, days), days
            reader.add_input(name, TABLES[name], warehouse.root, files)
        with closing(reader):
            yield reader
