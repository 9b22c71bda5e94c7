"""What tests share: real data, small logs, and a project that runs without Dagster."""

import json
import os
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import polars as pl
import pytest

from pipeline.graph import TABLES
from pipeline.ingest.intake.forgetting import forget_log
from pipeline.ingest.intake.take import take_in
from pipeline.runtime.cluster import map_tasks
from pipeline.runtime.execute import run_stage
from pipeline.runtime.state import State
from pipeline.runtime.stored_day import read_day
from pipeline.settings.load import load_settings
from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log, write_log
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse

ROOT = Path(__file__).parents[2]
START = date(2026, 1, 5)
HEADER = "auction_id,timestamp,slot,bidder,bid"
SLOTS = (
    SlotSpec("busy", 1500, 8.0, -0.3, 0.5, floor=0.1),
    SlotSpec("quiet", 1500, 2.8, -0.6, 1.0),
    SlotSpec("tiny", 10, 3.0, -1.0, 1.0),
)


def day(number):
    return START + timedelta(days=number)


def skip_outside_ci(reason):
    """CI installs everything, so there a missing piece is a failure."""
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def real_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        skip_outside_ci(f"the public data set {name} is not in ../shared/data")
    return path


class Project:
    """A folder with logs, settings and a warehouse. It runs the stages that the assets run."""

    def __init__(self, folder):
        self.folder = folder
        self.logs = folder / "logs"
        self.logs.mkdir(parents=True, exist_ok=True)
        self.config = folder / "slotyield.toml"
        self.config.touch()
        self.warehouse = Warehouse(folder / "warehouse")

    @property
    def settings(self):
        return load_settings(self.config)

    @property
    def options(self):
        return ["--warehouse", self.warehouse.root, "--config", self.config]

    def state(self):
        return State(self.warehouse, self.settings)

    def write(self, name, *lines):
        (self.logs / name).write_text("\n".join(lines) + "\n", encoding="utf-8")

    def simulate(self, days, slots=SLOTS, seed=0):
        for number in days:
            write_log(day_log(slots, day(number), seed), self.logs / f"{day(number)}.csv")

    def take_in(self):
        return take_in(
            self.warehouse,
            self.settings,
            self.settings.logs.path or self.logs,
            map_files=partial(map_tasks, self.settings.compute),
        )

    def run(self, until=None):
        """Compute what is due, or only stage `until` and those before it. Returns what ran."""
        assert self.take_in().errors == []
        ran, state = [], self.state()
        for when, stages in state.work(state.days).items():
            names = [stage.name for stage in stages]
            for stage in stages[: names.index(until) + 1 if until in names else None]:
                if self.state().is_due(stage, when):
                    run_stage(self.warehouse, self.settings, stage, when, "test")
                    ran.append((stage.name, when))
        return ran

    def query(self, sql, *parameters):
        with open_catalog(self.warehouse) as catalog:
            return catalog.execute(sql, parameters).fetchall()

    def table(self, name):
        name = f"internal.{name}" if name in TABLES and TABLES[name].is_internal else name
        with open_catalog(self.warehouse) as catalog:
            return pl.DataFrame(catalog.sql(f"from {name} order by all").to_arrow_table())

    def forget(self, name):
        forget_log(self.warehouse, self.settings, name)

    def stored(self, name, when):
        """One day of a table, without rebuilding the catalog."""
        with read_day(self.warehouse, self.settings, when, [name]) as reader:
            return reader.read(name)

    def daily_tables(self):
        return {name: self.table(name) for name in TABLES if name != "rejected_rows"}


def prebid_file(*groups, fields=("adUnitCode",)):
    """Each group is its version, its floors by the fields' values, and its weight."""
    written = [
        {
            "modelVersion": version,
            "modelWeight": weight,
            "schema": {"fields": fields},
            "values": {"|".join(key): floor for key, floor in floors.items()},
            "default": 0,
        }
        for version, floors, weight in groups
    ]
    return json.dumps({"floorsSchemaVersion": 2, "currency": "USD", "modelGroups": written})
