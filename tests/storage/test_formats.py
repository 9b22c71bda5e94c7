import json
import tarfile
from pathlib import Path

import pytest

from pipeline.storage.manifest import FORMAT_VERSION
from tests.storage.formats.build import contents
from tests.support import Project, day


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_warehouse_of_each_format_opens_whole_and_takes_another_day(version, tmp_path):
    with tarfile.open(Path(__file__).parent / "formats" / f"format_{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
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

    project.simulate([2])
    project.run()
    kept = project.query("select count(*) from auctions where day < ?", day(2))
    assert kept == [(expected["auctions"]["rows"],)]
    assert project.query("select max(history_days) from reserve_prices") == [(3,)]
