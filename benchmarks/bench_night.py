"""A whole night against bare DuckDB. It takes about half an hour and 20 GB of disk.

python -m benchmarks.bench_night [ingestion] [night] [large] [slots] [year] [commands]
"""

import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

from benchmarks.measure import seconds, show
from benchmarks.nights import NIGHT, Publisher, bare_duckdb, command, days_before, zipf_slots
from pipeline.graph import STAGES
from pipeline.intake.take import take_in
from pipeline.runtime.execute import run_stage
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

BIDS = 10_000_000


def at_most(name, ratio, limit, detail):
    show(name, f"{ratio:.2f} ({detail})", f"at most {limit}", ratio <= limit)


def baseline_seconds(log):
    # Writes still on their way to disk slow the baseline by half, which flatters every ratio.
    os.sync()
    return seconds(lambda: bare_duckdb(log))


def show_profile(warehouse, start):
    """Where a night's time went, from the moments at which its stages were stored."""
    query = "select stage, built_at from builds where day = ? order by built_at"
    spent = Counter()
    for stage, at in Warehouse(warehouse).manifest.select(query, str(NIGHT)):
        spent[stage if STAGES[stage].reads_logs else STAGES[stage].group] += at - start
        start = at
    spent["publishing"] = time.time() - start
    show("Seconds until each was stored", ", ".join(f"{k} {v:.1f}" for k, v in spent.items()))


def prepared(folder, slots):
    """Six days of history, and exports and a report from the last of them."""
    publisher = Publisher(folder, slots)
    publisher.add_history(days_before(6, 2))
    publisher.write_day(days_before(1)[0])
    publisher.run()
    return publisher


def best_night(publisher, repeats=2, profile=False):
    """The quickest run, each from a copy of the same warehouse."""
    warehouse, saved = publisher.folder / "warehouse", publisher.folder / "saved"
    shutil.copytree(warehouse, saved)
    costs = []
    for _ in range(repeats):
        os.sync()
        start = time.time()
        costs.append(publisher.run())
        if profile:
            show_profile(warehouse, start)
        shutil.rmtree(warehouse)
        shutil.copytree(saved, warehouse)
    shutil.rmtree(saved)
    return min(costs, key=lambda cost: cost.seconds)


def ingestion_seconds(log, folder):
    """From the file to stored and checked `bids` and `auctions`."""
    shutil.rmtree(folder, ignore_errors=True)
    warehouse, start = Warehouse(folder), time.perf_counter()
    take_in(warehouse, Settings(), log)
    for name in ("bids", "auctions"):
        run_stage(warehouse, Settings(), STAGES[name], NIGHT, "benchmark")
    return time.perf_counter() - start


def ingestion(folder):
    log = Publisher(folder / "ingestion", zipf_slots(200, BIDS)).write_day(NIGHT)
    baseline = baseline_seconds(log)
    ours = min(ingestion_seconds(log, folder / "ingestion" / "warehouse") for _ in range(3))
    at_most("Ingestion / bare DuckDB", ours / baseline, 1.5, f"{ours:.1f} s / {baseline:.1f} s")
    shutil.rmtree(folder / "ingestion")


def nights(folder, parts):
    publisher = prepared(folder / "night", zipf_slots(200, BIDS))
    log = publisher.write_day(NIGHT)
    before = baseline_seconds(log)
    night = best_night(publisher, profile=True)
    baseline = min(before, baseline_seconds(log))
    show("Bare DuckDB on 10M bids", f"{baseline:.1f} s")
    at_most("A night / bare DuckDB", night.seconds / baseline, 6, f"{night.seconds:.1f} s")
    at_most("A night's memory, GB", night.gigabytes, 3, "peak resident")
    if "large" in parts:
        for part in range(1, 10):
            publisher.write_day(NIGHT, part=part)
        publisher.configure('[compute]\nmemory_limit = "4GB"')
        large = publisher.run()
        at_most("100M bids / 10M bids", large.seconds / night.seconds, 12, f"{large.seconds:.0f} s")
        at_most("Its memory, GB", large.gigabytes, 4, "peak resident")
    shutil.rmtree(publisher.folder)
    if "slots" in parts:
        publisher = prepared(folder / "slots", zipf_slots(10_000, BIDS))
        publisher.write_day(NIGHT)
        many = best_night(publisher)
        detail = f"{many.seconds:.1f} s, {many.gigabytes:.1f} GB"
        at_most("10,000 slots / 200 slots", many.seconds / night.seconds, 2, detail)


def year(folder):
    """On a small publisher, where any cost of history shows most."""
    slots, costs = zipf_slots(21, 50_000), []
    for days in (7, 365):
        publisher = Publisher(folder / str(days), slots)
        publisher.add_history(days_before(days, 8), zipf_slots(2, 200))
        publisher.add_history(days_before(7, 2))
        publisher.write_day(days_before(1)[0])
        publisher.run()
        publisher.write_day(NIGHT)
        costs.append(best_night(publisher, 3).seconds)
    show("A night after a year / after a week", f"{costs[1] / costs[0]:.2f} ({costs[1]:.1f} s)")
    publisher.run()
    idle = min(publisher.run().seconds for _ in range(3))
    at_most("A run with nothing to do, s", idle, 3, "after a year")


def commands(folder):
    at_most(
        "--help, s",
        min(command("--help", folder=folder).seconds for _ in range(5)),
        0.3,
        "best of 5",
    )
    # An empty cache, as just after installing: the first demo has to compile its kernels.
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "kernels")):
        for name in ("first", "second"):
            cost = command("demo", "--warehouse", name, folder=folder)
            at_most(f"The {name} demo, s", cost.seconds, 90, "14 days")


if __name__ == "__main__":
    chosen = set(sys.argv[1:]) or {"ingestion", "night", "large", "slots", "year", "commands"}
    with tempfile.TemporaryDirectory() as scratch:
        if "ingestion" in chosen:
            ingestion(Path(scratch))
        if chosen & {"night", "large", "slots"}:
            nights(Path(scratch), chosen)
        if "year" in chosen:
            year(Path(scratch))
        if "commands" in chosen:
            commands(Path(scratch))
