"""Whole nights against bare DuckDB, and against each other. In full it needs 50 GB of disk.

python -m benchmarks.bench_night [--short] [--rounds N] [--keep FOLDER] [PART ...]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks.measure import at_most, seconds, show, spread, take_turns
from benchmarks.nights import (
    NIGHT,
    ROOT,
    Publisher,
    bare_duckdb,
    command,
    days_before,
    peak_gigabytes,
    release_in,
    zipf_slots,
)
from pipeline.graph import STAGES
from pipeline.ingest.intake.take import take_in
from pipeline.runtime.cluster import map_tasks
from pipeline.runtime.execute import run_stage
from pipeline.settings import Settings
from pipeline.simulator.publisher import day_log
from pipeline.storage.warehouse import Warehouse
from tests.shared.log_formats import FORMATS

BIDS = 10_000_000
FULL_DAYS = 60
"""No window reaches further. Older days have less traffic, only to be quicker to run."""


@dataclass(frozen=True)
class Bench:
    folder: Path
    rounds: int
    is_short: bool

    def slots(self, count, bids=BIDS):
        return zipf_slots(count, bids // 20 if self.is_short else bids)

    def report(self, name, ratio, limit, detail):
        """The short form is mostly fixed cost, so it is held to no target."""
        if self.is_short:
            show(name, f"{ratio:.2f} ({detail})")
        else:
            at_most(name, ratio, limit, detail)

    def compare(self, name, ours, baseline, limit):
        detail = f"{spread(ours)} / {spread(baseline)}"
        self.report(name, median(ours) / median(baseline), limit, detail)

    def prepared(self, name, slots, **options):
        """Six days of history, exports and a report from the last of them, and no new log."""
        publisher = Publisher(self.folder / name, slots, **options)
        if not publisher.is_saved:
            if not self.is_short:
                publisher.add_history(days_before(6, 2))
            publisher.write_day(days_before(1)[0])
            publisher.run()
            publisher.save()
        shutil.rmtree(publisher.logs)
        publisher.logs.mkdir()
        return publisher


def baseline_seconds(logs, *how):
    # Writes still on their way to disk slow the baseline by half, which flatters every ratio.
    os.sync()
    return seconds(lambda: bare_duckdb(logs, *how), repeats=1)


class Nights:
    """Times a publisher's night, and keeps the peak of its memory and its last profile."""

    def __init__(self, publisher):
        self.publisher, self.gigabytes = publisher, 0

    def __call__(self):
        self.cost = self.publisher.night()
        self.gigabytes = max(self.gigabytes, self.cost.gigabytes)
        start = time.time() - self.cost.seconds
        query = "select stage, built_at from builds where day = ? order by built_at"
        manifest, spent = Warehouse(self.publisher.folder / "warehouse").manifest, Counter()
        for stage, at in manifest.select(query, str(NIGHT)):
            part = "plans and evaluation" if not STAGES[stage].reads_logs else stage
            spent[part], start = spent[part] + at - start, at
        spent["publishing"] = time.time() - start
        self.profile = ", ".join(f"{part} {value:.1f}" for part, value in spent.items())
        return self.cost.seconds

    def show(self):
        show("  Seconds, with start-up and intake under bids", self.profile)
        show("  Peak memory, GB", f"{self.gigabytes:.2f}")


def ingestion(bench):
    """From the file to stored and checked `bids` and `auctions`."""
    publisher = Publisher(bench.folder / "ingestion", bench.slots(200))
    folder = publisher.folder / "warehouse"

    def ingest():
        shutil.rmtree(folder, ignore_errors=True)
        os.sync()
        warehouse, start = Warehouse(folder), time.perf_counter()
        take_in(warehouse, Settings(), publisher.logs)
        for name in ("bids", "auctions"):
            run_stage(warehouse, Settings(), STAGES[name], NIGHT, "benchmark")
        return time.perf_counter() - start

    log, rows = publisher.logs / "bids.csv", day_log(publisher.slots, NIGHT, 0)
    write = partial(rows.write_csv, log, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")
    write()
    ingest()  # Imports count as start-up.
    for name, quotes in (("", "never"), (" with all text in quotes", "non_numeric")):
        write(quote_style=quotes)
        times = take_turns(ingest, partial(baseline_seconds, publisher.logs), rounds=bench.rounds)
        bench.compare(f"Ingestion{name} / bare DuckDB", *times, 1.7)
    shutil.rmtree(publisher.folder)


def night(bench):
    usual = Nights(bench.prepared("night", bench.slots(200)))
    many = Nights(bench.prepared("slots", bench.slots(10_000)))
    split = Nights(bench.prepared("audiences", bench.slots(200), has_audiences=True))
    for each in (usual, many, split):
        each.publisher.write_day(NIGHT)
    baseline = partial(baseline_seconds, usual.publisher.logs)
    bare, plain, with_many, with_split = take_turns(
        baseline, usual, many, split, rounds=bench.rounds
    )
    bench.compare("A night / bare DuckDB", plain, bare, 3)
    usual.show()
    bench.compare("10,000 slots / 200 slots", with_many, plain, 1.7)
    many.show()
    bench.compare("30 audiences a slot / none", with_split, plain, 1.5)
    split.show()


def formats(bench):
    for name, kind in FORMATS.items():
        ours = Nights(bench.prepared("night", bench.slots(200)))
        # Writing them takes longer than any night does, so they are kept too.
        if not (logs := bench.folder / name / "logs").exists():
            logs.mkdir(parents=True)
            kind.write(day_log(ours.publisher.slots, NIGHT, 0), logs)
        shutil.copytree(logs, ours.publisher.logs, copy_function=os.link, dirs_exist_ok=True)
        # The history is of second-price auctions, so the gate would hold these plans back.
        ours.publisher.configure("[publishing]\nmax_moved_share = 1")
        baseline = partial(baseline_seconds, logs, kind.rows, kind.price)
        times = take_turns(ours, baseline, rounds=bench.rounds)
        bench.compare(f"{name}: a night / bare DuckDB", *times, kind.limit)
        ours.show()


def release(bench):
    """Each makes its own warehouse from the same logs."""
    codes = (ROOT, release_in(bench.folder))

    def nights(name, slots, earlier_slots):
        for code in codes:
            publisher = Publisher(bench.folder / f"{name} {code.name}", slots, code=code)
            if not publisher.is_saved:
                for day in days_before(6):
                    publisher.write_day(day, earlier_slots)
                publisher.run()
                publisher.save()
                publisher.write_day(NIGHT)
            yield Nights(publisher)

    times = take_turns(*nights("smallest", zipf_slots(21, 20_000), None), rounds=bench.rounds)
    bench.compare("The smallest night / the release's", *times, 0.6)
    ours, theirs = nights("usual", bench.slots(200), bench.slots(200, BIDS // 10))
    times = take_turns(ours, theirs, rounds=bench.rounds)
    bench.compare("A night / the release's", *times, 1)
    peaks = f"{ours.gigabytes:.2f} GB / {theirs.gigabytes:.2f} GB"
    bench.report("Its memory / the release's", ours.gigabytes / theirs.gigabytes, 1, peaks)
    ours.show()
    theirs.show()


def large(bench):
    """Ten files that overlap in time, and one slot has half of their auctions. On one machine,
    and then with two workers. One run each."""
    from distributed import Client, LocalCluster

    ours = Nights(bench.prepared("night", bench.slots(200)))
    publisher = ours.publisher
    publisher.write_day(NIGHT)
    usual = ours()
    busiest, *others = publisher.slots
    half = sum(slot.daily_auctions for slot in publisher.slots) / 2
    scale = half / sum(slot.daily_auctions for slot in others)
    slots = [replace(slot, daily_auctions=scale * slot.daily_auctions) for slot in others]
    for part in range(10):
        publisher.write_day(NIGHT, [replace(busiest, daily_auctions=half), *slots], part)
    limits = '[compute]\nmemory_limit = "4GB"'
    publisher.configure(limits)
    ours.gigabytes = 0
    bench.compare("Ten times the auctions / a night", [ours()], [usual], 12)
    ours.show()
    bench.report("Its memory, GB", ours.gigabytes, 4, "peak resident")

    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        LocalCluster(2, threads_per_worker=1, memory_limit=None, **place) as cluster,
        Client(cluster) as client,
    ):
        publisher.configure(f'{limits}\nthreads = 1\nscheduler = "{cluster.scheduler_address}"')
        before, ours.gigabytes = sum(client.run(time.process_time).values()), 0
        took = ours()
        workers = sum(client.run(time.process_time).values()) - before
        most = max(map(peak_gigabytes, client.run(os.getpid).values()))
    share = workers / (workers + ours.cost.processor_seconds)
    detail = f"{share:.1%} ({workers:.0f} s of {workers / share:.0f} s, in a night of {took:.0f} s)"
    show("The workers' share of its CPU time", detail, "at least 92%", share >= 0.92)
    ours.show()
    bench.report("A worker's memory, GB", most, 4, "peak resident")
    publisher.configure()
    shutil.rmtree(publisher.logs)


def history(bench):
    """A small publisher, on whom any cost of history shows most. Its logs stay in their folder."""

    def with_history(days):
        publisher = Publisher(bench.folder / f"{days} days", zipf_slots(21, 50_000))
        if not publisher.is_saved:
            publisher.write_sales(days_before(days, 0))
            for day in days_before(days):
                is_old = (NIGHT - day).days > FULL_DAYS
                publisher.write_hours(day, zipf_slots(2, 2000) if is_old else None)
            two_at_a_time = partial(map_tasks, Settings().compute, is_light=True)
            warehouse = Warehouse(publisher.folder / "warehouse")
            take_in(warehouse, Settings(), publisher.logs, map_files=two_at_a_time)
            publisher.compute(days_before(days, 2))
            publisher.run()
            publisher.save()
            publisher.write_hours(NIGHT)
        return Nights(publisher)

    brief, long = map(with_history, (7, 365))
    times = take_turns(long, brief, rounds=bench.rounds)
    bench.compare("A night after a year of hourly files / after a week", *times, 4)
    long.show()
    idle = [long.publisher.run().seconds for _ in range(bench.rounds)]
    bench.report("A run with nothing to do after them, s", median(idle), 3, spread(idle))


def commands(bench):
    folder = bench.prepared("night", bench.slots(200)).folder
    bare = seconds(lambda: subprocess.run([sys.executable, "-c", "import duckdb"], check=True), 5)
    for arguments in (["status"], ["query", "select count(*) from revenue_summary"]):
        quickest = min(command(*arguments, folder=folder).seconds for _ in range(5))
        bench.report(f"{arguments[0]}, s over importing DuckDB", quickest - bare, 1, "best of 5")
    quickest = min(command("--help", folder=bench.folder).seconds for _ in range(5))
    bench.report("--help, s", quickest, 0.3, "best of 5")
    # An empty cache, as just after installing: the first demo has to compile its kernels.
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=scratch),
    ):
        for name in ("first", "second"):
            cost = command("demo", "--warehouse", name, folder=Path(scratch))
            at_most(f"The {name} demo, s", cost.seconds, 90, "one run")


PARTS = {f.__name__: f for f in (ingestion, night, formats, release, large, history, commands)}
SHORT_PARTS = ("ingestion", "night", "formats")
"""The others take minutes to prepare, however few their bids."""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--short", action="store_true", help="The first 3 parts, at 1/20 size.")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="A folder whose histories later runs use again.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for part in options.parts or (SHORT_PARTS if options.short else PARTS):
            PARTS[part](Bench(folder, 1 if options.short else options.rounds, options.short))
