import json
from pathlib import Path

import pytest
from filelock import Timeout

from assets.instance import open_instance
from pipeline.graph import STAGES
from pipeline.runtime import execute
from tests.shared.project import HEADER, day

ROW = "a,2026-01-05T10:00:00Z,=1+1,x,1"


def stored(project):
    return {path: path.read_bytes() for path in project.warehouse.root.glob("data/*/*")}


def test_a_run_is_recorded_in_dagster_and_a_second_changes_nothing(project, slotyield):
    project.simulate(range(2))
    first = slotyield("run", "--logs", project.logs, *project.options)
    assert (first.status, "guaranteed" in first.out) == (0, True), first.err
    with open_instance(project.warehouse) as instance:
        assert sorted(run.tags.get("dagster/partition", "") for run in instance.get_runs()) == [
            "",
            "",
            str(day(0)),
            str(day(1)),
        ]
    before = stored(project), project.warehouse.catalog_path.read_bytes()
    second = slotyield("run", *project.options)
    assert (second.status, second.out) == (0, "Everything is up to date.\n")
    assert (stored(project), project.warehouse.catalog_path.read_bytes()) == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "the folder is empty"),
        (b"", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not an auction log"),
        (b"auction_id,timestamp,bidder,bid\na,1767582000,x,1\n", "line 1: no column `slot`"),
    ],
)
def test_bad_input_gets_one_message_and_harms_nothing(project, slotyield, content, message):
    project.write("good.csv", HEADER, ROW)
    project.run()
    before, bad = stored(project), project.folder / "bad"
    bad.mkdir()
    if content is not None:
        (bad / "log.csv").write_bytes(content)
    for _ in range(2):
        outcome = slotyield("run", "--logs", bad, *project.options)
        assert (outcome.status, outcome.err.count("Error:")) == (1, 1)
        assert message in outcome.err
    assert stored(project) == before


def test_broken_keys_block_the_day(project, slotyield):
    project.write(
        "log.csv", "auction_id,timestamp,slot,top_bid,second_bid", *["a,1767607200,s,2,1"] * 2
    )
    outcome = slotyield("run", "--logs", project.logs, *project.options)
    assert outcome.status == 1
    assert "2026-01-05 is blocked" in outcome.err
    assert project.table("reserve_prices").is_empty()


def test_a_named_day_without_logs_is_recorded_as_such(project, slotyield):
    project.write("log.csv", HEADER, ROW)
    outcome = slotyield(
        "run", "--logs", project.logs, "--from", day(0), "--to", day(1), *project.options
    )
    assert outcome.status == 0
    assert project.query(
        "select distinct status from builds where day = ? and stage <> 'bids'", day(1)
    ) == [("no_logs",)]


def test_query_prints_each_format_and_cannot_write(project, slotyield):
    project.write("log.csv", HEADER, ROW)
    project.run(until="bids")
    query = ["query", "select slot, -bid as bid from bids", *project.options]
    assert json.loads(slotyield(*query, "--format", "json").out) == [{"slot": "=1+1", "bid": -1}]
    assert slotyield(*query, "--format", "csv").out == "slot,bid\n'=1+1,-1.0\n"
    assert "=1+1" in slotyield(*query).out
    assert slotyield("query", "drop view bids", *project.options).status == 2


def test_init_overwrites_nothing(slotyield, tmp_path):
    (tmp_path / "contracts.csv").write_text("mine")
    assert slotyield("init").status == 0
    assert (tmp_path / "contracts.csv").read_text() == "mine"
    assert "window_days" in (tmp_path / "slotyield.toml").read_text()


def test_simulated_logs_run_and_are_labelled(slotyield):
    assert slotyield("simulate", "--out", "sim", "--days", 1, "--scale", 0.02).status == 0
    outcome = slotyield("run", "--config", "sim/slotyield.toml")
    assert (outcome.status, "on simulated logs" in outcome.out) == (0, True)
    assert slotyield("report").status == 0
    assert "These logs are simulated" in Path("report.html").read_text("utf-8")


def test_no_stage_is_computed_without_its_days_lock(project, slotyield, monkeypatch):
    project.simulate([0])
    was_free, build = [], execute._build

    def noting(*arguments):
        try:
            with project.warehouse.lock(f"day-{day(0)}").acquire(timeout=0):
                was_free.append(True)
        except Timeout:
            was_free.append(False)
        return build(*arguments)

    monkeypatch.setattr(execute, "_build", noting)
    assert slotyield("run", "--logs", project.logs, *project.options).status == 0
    assert was_free == [False] * len(STAGES)
