import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from pipeline.graph import STAGE_OF, STAGES
from pipeline.runtime import executor
from tests.shared.project import HEADER, day

EVERY = list(STAGES.values())


def needs(stage):
    return {STAGE_OF[i.table].name for i in stage.inputs if i.span != "plan_in_force"}


def compute(project, stages=EVERY, since=0, run_id="test"):
    running = executor.Executor(project.warehouse.root, project.settings, since)
    (outcome,) = running.compute({day(0): stages}, {day(0): run_id})
    return outcome


def test_each_stage_runs_once_after_what_it_reads_and_two_run_at_once(project, monkeypatch):
    done, early, pair = [], [], threading.Barrier(2)
    first_two = [s for s in EVERY if not s.reads_logs and needs(s) <= {"bids", "auctions"}][:2]

    def run_stage(warehouse, settings, stage, *_):
        early.extend(needs(stage) - set(done))
        if stage in first_two:
            pair.wait(timeout=60)
        done.append(stage.name)
        return SimpleNamespace(status="done")

    monkeypatch.setattr(executor, "run_stage", run_stage)
    assert compute(project).unmet == set()
    assert sorted(done) == sorted(STAGES) and not early


@pytest.mark.parametrize("name", ["slot_market", "auctions"])
def test_a_failure_or_a_block_stops_just_what_reads_it(project, monkeypatch, name):
    tried = []

    def run_stage(warehouse, settings, stage, *_):
        tried.append(stage.name)
        if stage.name == name == "slot_market":
            raise ValueError("no market")
        return SimpleNamespace(status="blocked" if stage.name == name else "done")

    monkeypatch.setattr(executor, "run_stage", run_stage)
    outcome = compute(project)
    assert outcome.unmet == {name, *STAGES.keys() - tried}
    assert not any(outcome.unmet & needs(STAGES[each]) for each in tried)
    if name == "auctions":
        assert (tried, outcome.failures) == (["bids", "auctions"], {})
    else:
        assert outcome.failures[name].cause == "ValueError: no market" and "page_revenue" in tried


def test_two_runs_that_want_one_result_compute_it_once(project):
    project.write("log.csv", HEADER, f"a,{day(0)}T10:00:00Z,s,x,1")
    project.take_in()

    def run(name, since):
        compute(project, [STAGES["bids"]], since, name)
        return project.warehouse.manifest.build("bids", day(0))

    with ThreadPoolExecutor(2) as pool:
        builds = list(pool.map(run, ["schedule", "sensor"], [time.time()] * 2))
    assert builds[0] == builds[1]
    assert run("later", time.time()).run_id == "later"
