"""Runs that the UI, the schedule or the sensor launch: any assets and days, in any order."""

import json
import os
import sys
from dataclasses import replace

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from assets.build import build_definitions
from assets.history import unrecorded
from assets.resources import Project as Place
from pipeline.graph import STAGE_OF
from tests.processes import finish, start
from tests.shared.project import HEADER, SLOTS, Project, day


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_backfill_of_all_assets_takes_just_the_chosen_days(project, seed):
    project.write("log.csv", HEADER, *(f"a,{day(n)}T10:00:00Z,s,x,1" for n in range(12)))
    project.take_in()
    chosen = [str(day(1)), str(day(2))]
    status, output = finish(
        start(
            project.warehouse.root,
            *chosen,
            command=(sys.executable, "-m", "tests.assets.backfill_target"),
            env=os.environ | {"PYTHONHASHSEED": str(seed)},
        )
    )
    assert status == 0, output
    assert json.loads(output) == dict.fromkeys(STAGE_OF, chosen)


def test_any_assets_of_any_day_get_the_command_lines_tables(tmp_path):
    expected, project = Project(tmp_path / "expected"), Project(tmp_path / "ui")
    for each in (expected, project):
        each.simulate(range(2), [replace(SLOTS[0], daily_auctions=300)])
    expected.run()
    project.take_in()
    place = Place(warehouse_folder=str(project.warehouse.root), settings_file=str(project.config))
    job = build_definitions(place).resolve_job_def("compute_day")
    chosen = [dg.AssetKey("revenue_summary"), dg.AssetKey("slot_hours")]
    with dg.DagsterInstance.ephemeral() as instance:
        run = job.execute_in_process(
            instance=instance, partition_key=str(day(1)), asset_selection=chosen
        )
    assert STAGE_OF["reserve_prices"] in unrecorded(project.warehouse)[day(0)]
    summary = expected.table("revenue_summary").filter(day=day(1))
    assert_frame_equal(project.table("revenue_summary"), summary, check_exact=True)
    (event,) = run.asset_materializations_for_node("revenue_summary")
    paid = summary.filter(pl.col("lever") == "auctions")["revenue"].item()
    assert next(iter(event.metadata.values())).value == pytest.approx(paid, abs=0.005)
