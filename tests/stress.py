"""Backfills under readers, kills and a full disk. The tests run these small; run them large with

python -m tests.stress FOLDER [DAYS [KILLS]]
"""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import polars as pl
from polars.testing import assert_frame_equal

from pipeline.storage.catalog import publish_catalog
from tests.processes import finish, start, wait_until
from tests.shared.project import Project, day

COUNTS = "select day, count(*) from auctions group by day"
HOLDER = """
import sys, duckdb
catalog = duckdb.connect(sys.argv[1], read_only=True)
sys.stdin.read()
print(catalog.sql("select count(*) from auctions").fetchall())
"""


def new_project(folder, days):
    project = Project(folder)
    (folder / "contracts.csv").write_text(
        f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(days)},{500 * days},busy\n"
    )
    project.simulate(range(days))
    return project


def run(project, *arguments, **options):
    return start("run", "--logs", project.logs, *project.options, *arguments, **options)


def assert_same(tables, expected):
    for name, table in tables.items():
        assert_frame_equal(table, expected[name], check_exact=True)


def assert_each_day_is_one_of(tables, *versions):
    for name, table in tables.items():
        for when in pl.concat([table, *(version[name] for version in versions)])["day"].unique():
            rows = table.filter(day=when)
            assert any(rows.equals(v[name].filter(day=when)) for v in versions), (name, when)


def backfill_under_readers(project, days, expected):
    """Returns the number of reads, each of which saw only whole days."""
    publish_catalog(project.warehouse)
    catalog, whole = (
        project.warehouse.catalog_path,
        set(expected["auctions"].group_by("day").len().rows()),
    )
    holder = start("-c", HOLDER, catalog, command=[sys.executable], stdin=subprocess.PIPE)
    backfill, reads = run(project, "--from", day(0), "--to", day(days - 1), "--jobs", 2), 0
    while backfill.poll() is None:
        with duckdb.connect(catalog, read_only=True) as reader:
            assert set(reader.sql(COUNTS).fetchall()) <= whole
        reads += 1
        time.sleep(0.05)
    for process in (backfill, holder):
        status, output = finish(process)
        assert status == 0 and "leaked" not in output, output
    assert_same(project.daily_tables(), expected)
    return reads


def kill_at_random(project, kills, old, new, seed=0):
    """Each kill comes after a random number of commits and a random part of the next. Returns how
    many came while work was left."""
    rng, landed = random.Random(seed), 0
    for _ in range(kills):
        goal = int(project.warehouse.manifest.note("revision")) + rng.randint(1, 6)
        process = run(project, "--jobs", 1, process_group=0)
        wait_until(
            lambda p=process, goal=goal: (
                p.poll() is not None or int(project.warehouse.manifest.note("revision")) >= goal
            )
        )
        time.sleep(rng.random() / 4)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        status, output = finish(process)
        assert status in (0, -signal.SIGKILL), output
        state = project.state()
        landed += status != 0 and bool(state.work(state.days))
        assert_each_day_is_one_of(project.daily_tables(), old, new)
    return landed


def with_late_rows(project, days):
    rows = [f"late{n},{day(n)}T12:00:00Z,busy,{who},9" for n in range(days) for who in "xy"]
    project.write("late.csv", "auction_id,timestamp,slot,bidder,bid", *rows)
    return project


if __name__ == "__main__":
    folder, numbers = Path(sys.argv[1]), [int(n) for n in sys.argv[2:]]
    days, kills = [*numbers, *(120, 20)[len(numbers) :]]
    serial = new_project(folder / "serial", days)
    serial.run()
    reads = backfill_under_readers(
        new_project(folder / "parallel", days), days, serial.daily_tables()
    )
    print(f"{days} days side by side equal the same one by one; {reads} reads, none failed.")
    victim, intact = new_project(folder / "victim", 6), new_project(folder / "intact", 6)
    victim.run()
    with_late_rows(intact, 6).run()
    old, new = victim.daily_tables(), intact.daily_tables()
    assert kill_at_random(with_late_rows(victim, 6), kills, old, new) == kills
    assert finish(run(victim))[0] == 0
    assert_same(victim.daily_tables(), new)
    print(f"{kills} kills left every day of every table wholly old or wholly new.")
