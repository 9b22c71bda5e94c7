"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import threading

import pytest
from distributed import Client, LocalCluster

from tests import stress
from tests.ingest.formats.records import ended, won
from tests.ingest.formats.support import json_lines
from tests.shared.project import Project, day

DAYS = 2


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    project = stress.new_project(tmp_path_factory.mktemp("local"), DAYS)
    project.config.write_text("[compute]\nbatch_auctions = 1")
    project.run()
    return project.daily_tables()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def distributed_project(folder, client):
    project = stress.new_project(folder, DAYS)
    project.config.write_text(
        f'[compute]\nbatch_auctions = 1\nscheduler = "{client.scheduler.address}"'
    )
    return project


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_cluster_gives_the_tables_of_a_local_run(client, expected, tmp_path):
    project = distributed_project(tmp_path, client)
    assert len(project.take_in().taken) == DAYS
    assert sum(tasks_done(client).values()) == DAYS
    project.run()
    kinds = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    spread = {kind.partition(".")[0] for kind in kinds}
    assert spread >= {"take_in", "auctions", "reserves", "market", "guaranteed"}
    stress.assert_same(project.daily_tables(), expected)


def awkward_project(folder, settings):
    """All that depends on more than one slot, or on more than one file."""
    project = Project(folder)
    project.config.write_text(f"[compute]\nbatch_auctions = 1\n{settings}")
    (folder / "slots.csv").write_text("slot,rename_to\na-old,z\nfeed-*,feed\n")
    (folder / "rates.csv").write_text("date,currency,rate\n2026-01-01,EUR,1.25\n")
    slots = ["a-old", "feed-1", "feed-2", "m", "z"]
    rows = [
        f"{n // 5},{day(0)}T{n // 5:02}:00:00Z,{slots[n % 5]},{bidder},{(n * k) % 7 or ''},"
        f"{'' if n % 7 == 0 else n % 3},{'EUR' if n % 4 else 'USD'}"
        for n in range(100)
        for k, bidder in ((1, "x"), (2, "y"), (3, "x"))
    ]
    header = "auction_id,timestamp,slot,bidder,bid,floor,currency"
    reused = f"0,{day(0)}T22:00:00Z,m,x,4,0,USD"
    project.write("first.csv", header, *rows[:200], reused, f"late,{day(0)}T23:59:59Z,m,x,1,0,USD")
    project.write("second.csv", header, *rows[150:], f"late,{day(1)}T00:00:00Z,m,y,2,0,USD")
    whole = (f"{day(0)}T10:00:00Z,{slot},3,1" for slot in ("m", "m", "top-two"))
    project.write("whole.csv", "timestamp,slot,top_bid,second_bid", *whole)

    def auction(name, gpid, *bids):
        unit = {"code": "div", "ortb2Imp": {"ext": {"gpid": gpid}}}
        event = {"auctionId": name, "timestamp": 1767607200000, "adUnitCodes": ["div"]}
        return ended(event | {"adUnits": [unit], "bidsReceived": list(bids)})

    bid, other = ({"adUnitCode": "div", "bidder": b, "cpm": c} for b, c in (("x", 2), ("y", 1)))
    events = [auction("p", "b-gpid", bid, other), auction("q", "y-gpid", other), won(other, "p")]
    project.write("events", json_lines([*events, won(bid, "p", latestTargetedAuctionId="q")]))
    with project.config.open("a") as file:
        file.write('\n[logs]\nslot_key = "gpid"')
    project.run(until="auctions")
    return project


def test_auctions_gathered_in_shares_are_those_of_one_pass_in_the_same_order(client, tmp_path):
    local = awkward_project(tmp_path / "local", "")
    spread = awkward_project(tmp_path / "spread", f'scheduler = "{client.scheduler.address}"')
    auctions = local.stored("auctions", day(0))
    assert set(auctions["slot"]) == {"b-gpid", "feed", "m", "top-two", "y-gpid", "z"}
    assert len(spread.warehouse.manifest.files("auctions", [day(0)])) >= 5
    assert spread.stored("auctions", day(0)).equals(auctions)
    for name in ("bids", "slot_keys", "check_results"):
        assert spread.table(name).equals(local.table(name)), name
    built = [p.warehouse.manifest.build("auctions", day(0)).figures for p in (local, spread)]
    assert built[0] == built[1] and built[0]["repeated_rows"] == 50


@pytest.mark.parametrize("task", ["take_in", "auctions.shares._on_share"])
def test_the_tables_are_the_same_if_a_worker_is_killed_midway(client, expected, tmp_path, task):
    client.wait_for_workers(2)
    pids, killed, has_ended = client.run(os.getpid), [], threading.Event()

    def kill_a_busy_worker():
        # Without a pause, since a task may take only a tenth of a second.
        while not (busy := [w for w, tasks in client.processing().items() if task in str(tasks)]):
            if has_ended.is_set():
                return
        os.kill(pids[busy[0]], signal.SIGKILL)
        killed.append(busy[0])

    project = distributed_project(tmp_path, client)
    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    project.run()
    has_ended.set()
    assert killed and killed[0] not in client.nthreads()
    stress.assert_same(project.daily_tables(), expected)
