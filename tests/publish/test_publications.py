"""The record of publications, and how later days recall it."""

import hashlib
from dataclasses import replace

import pytest

from pipeline.errors import SlotyieldError, UsageError
from pipeline.graph import STAGES
from pipeline.publish import draft
from pipeline.publish.exports import Kind
from pipeline.publish.exports.model import Export, NothingToExportError
from pipeline.publish.exports.write import write_export
from pipeline.publish.served import publish_exports, put_back
from pipeline.runtime.housekeeping import repair
from pipeline.storage.publications import Publications
from tests.shared.project import HEADER, day

KIND = Kind("pipeline.publish.draft:test_render", "auctions", (), ("plan.txt",))


@pytest.fixture
def site(project, monkeypatch):
    """A project whose one export is its count of auctions, which its last stage recalls."""
    project.recalled, project.error = {}, None

    def render(request):
        if project.error:
            raise project.error
        text = f"{request.reader.day.day}: {len(request.reader.read('auctions'))}"
        return Export(text, records={"kept.txt": text.encode()})

    def recall(context):
        project.recalled[context.day] = [path.read_text() for path in context.recalled["kept.txt"]]

    monkeypatch.setattr(draft, "test_render", render, raising=False)
    monkeypatch.setattr(draft, "test_recall", recall, raising=False)
    monkeypatch.setattr(draft, "EXPORTS", {"plan": KIND})
    step = "pipeline.publish.draft:test_recall"
    last = replace(STAGES["revenue_summary"], step=step, inputs=(), recalls=("kept.txt",))
    stages = {stage.name: stage for stage in (STAGES["bids"], STAGES["auctions"], last)}
    monkeypatch.setattr("pipeline.runtime.state.STAGES", stages)
    monkeypatch.setattr("pipeline.steps.auctions.checks._failed", lambda *_: set())
    return project


def night(site, number, name="a"):
    site.write(f"{number}{name}.csv", HEADER, f"{name},{day(number)}T10:00:00Z,s,x,1")
    site.run()
    return publish_exports(site.warehouse, site.settings)


def due(site):
    return list(site.state().work(site.state().days))


def served(site):
    return {path.name: path.read_text() for path in site.warehouse.root.glob("exports/*")}


def test_each_change_is_recorded_with_its_files_and_records_are_not_served(site, tmp_path):
    assert [night(site, 0).number, night(site, 0).number, night(site, 0, "b").number] == [1, 1, 2]
    rows = site.query(
        "select plan_day, path, digest from publications where is_served order by all"
    )
    kept = {(site.warehouse.root / path).read_bytes(): digest for _, path, digest in rows}
    assert kept == {text: hashlib.sha256(text).hexdigest() for text in (b"5: 1", b"5: 2")}
    assert served(site) == {"plan.txt": "5: 2"}
    write_export(site.warehouse, site.settings, KIND, tmp_path / "out" / "plan.txt")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["plan.txt"]


def test_a_day_recalls_every_version_of_the_newest_earlier_plan_day(site):
    for number, name in ((0, "a"), (1, "a"), (1, "b"), (40, "a")):
        night(site, number, name)
        assert due(site) == []
    assert site.recalled == {day(0): [], day(1): ["5: 1"], day(40): ["6: 1", "6: 2"]}


def test_a_publication_puts_later_days_out_of_date_even_if_they_were_settled(site):
    for number in range(3):
        site.write(f"{number}.csv", HEADER, f"a,{day(number)}T10:00:00Z,s,x,1")
    site.run()
    site.state().remember_settled()
    record = Publications(site.warehouse)
    record.add(day(1), [record.keep("plan", "kept.txt", b"late", day(1), False)], "passed")
    assert due(site) == [day(2)]


def test_what_is_put_back_stays_until_released_and_is_recalled(site):
    for number in range(2):
        night(site, number)
    put_back(site.warehouse, site.settings, None)
    assert due(site) == []
    assert night(site, 1, "late").held is None
    assert "`slotyield publish`" in night(site, 2).held
    assert served(site) == {"plan.txt": "5: 1"}
    assert site.recalled[day(2)] == ["6: 1", "5: 1"]
    assert publish_exports(site.warehouse, site.settings, resume=True).held is None
    assert served(site) == {"plan.txt": "7: 1"}
    with pytest.raises(UsageError, match="no publication 9"):
        put_back(site.warehouse, site.settings, 9)


def test_a_file_stays_on_a_fault_and_is_not_withdrawn_in_silence(site):
    night(site, 0)
    site.error = UsageError("The sheet is broken.")
    assert "The sheet is broken." in night(site, 1).faults[0]
    assert served(site) == {"plan.txt": "5: 1"}
    site.error = NothingToExportError("Nothing runs.")
    assert night(site, 2).alerts == ["Withdrew plan.txt from the exports. Nothing runs."]
    assert served(site) == {}


def test_a_damaged_kept_file_stops_its_reader_until_repair(site):
    night(site, 0)
    [(path,)] = site.query("select path from publications where file = 'kept.txt'")
    (site.warehouse.root / path).write_text("damaged")
    with pytest.raises(SlotyieldError, match="slotyield repair"):
        night(site, 1)
    assert repair(site.warehouse) == [path]
    night(site, 1)
    assert site.recalled[day(1)] == []
