import json
import tarfile
from pathlib import Path

import dagster as dg
import pytest

from assets.instance import open_instance
from pipeline.storage.manifest import FORMAT_VERSION
from tests.shared.project import Project, day
from tests.storage.formats.build import contents


def unpack(name, folder):
    with tarfile.open(Path(__file__).parent / "formats" / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_warehouse_of_each_format_opens_whole_and_takes_another_day(version, tmp_path):
    unpack(f"format_{version}", tmp_path)
    project, expected = Project(tmp_path), json.loads((tmp_path / "expected.json").read_text())
    assert (
        contents(project, {name: table["columns"] for name, table in expected.items()}) == expected
    )
    traced = project.query(
        "select parse_filename(file) from builds"
        " join log_files on json_contains(sources, to_json(digest))"
        " where stage = 'reserve_prices' and day = ? order by all",
        day(1),
    )
    assert traced == [(f"{day(0)}.csv",), (f"{day(1)}.csv",), ("odd.csv",)]

    assert project.query("select count(site) + count(winner) from auctions") == [(0,)]

    project.simulate([2])
    project.run()
    assert project.query("select count(*) from auctions where is_sold and winner is null") == [(0,)]
    kept = project.query("select count(*) from auctions where day < ?", day(2))
    assert kept == [(expected["auctions"]["rows"],)]
    assert project.query("select max(history_days) from reserve_prices") == [(3,)]


def test_a_released_warehouse_keeps_its_dagster_history_and_runs_on(slotyield, tmp_path):
    """The archive is what `slotyield run` of release 0.1.0 left after two simulated days."""
    unpack("format_2_with_dagster", tmp_path)
    project = Project(tmp_path)
    with open_instance(project.warehouse) as instance:
        earlier = {run.run_id for run in instance.get_runs()}
    assert len(earlier) == 4

    project.simulate([2])
    assert slotyield("run", "--logs", "logs").status == 0
    with open_instance(project.warehouse) as instance:
        assert earlier < {run.run_id for run in instance.get_runs()}
        assert all(instance.all_logs(run_id) for run_id in earlier)
        days = instance.get_materialized_partitions(dg.AssetKey("reserve_prices"))
    assert days == {str(day(number)) for number in range(3)}
