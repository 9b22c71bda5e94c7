"""A whole night against bare DuckDB. It needs 20 GB of disk.

python -m benchmarks.bench_night [ingestion] [night] [large] [slots] [commands]
"""

import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks.measure import at_most, seconds, show, spread, take_turns
from benchmarks.nights import NIGHT, Publisher, bare_duckdb, command, days_before, zipf_slots
from pipeline.graph import STAGES
from pipeline.ingest.intake.take import take_in
from pipeline.runtime.execute import run_stage
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

BIDS = 10_000_000


def compare(name, ours, baseline, limit):
    at_most(name, median(ours) / median(baseline), limit, f"{spread(ours)} / {spread(baseline)}")


def baseline_seconds(log):
    # Writes still on their way to disk slow the baseline by half, which flatters every ratio.
    os.sync()
    return seconds(lambda: bare_duckdb(log), repeats=1)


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
    """Six days of history, exports and a report from the last of them, and the night's log."""
    publisher = Publisher(folder, slots)
    publisher.add_history(days_before(6, 2))
    log = publisher.write_day(days_before(1)[0])
    publisher.run()
    log.unlink()
    publisher.save()
    return publisher, publisher.write_day(NIGHT)


def ingestion_seconds(log, folder):
    """From the file to stored and checked `bids` and `auctions`."""
    shutil.rmtree(folder, ignore_errors=True)
    os.sync()
    warehouse, start = Warehouse(folder), time.perf_counter()
    take_in(warehouse, Settings(), log)
    for name in ("bids", "auctions"):
        run_stage(warehouse, Settings(), STAGES[name], NIGHT, "benchmark")
    return time.perf_counter() - start


def ingestion(folder):
    folder /= "ingestion"
    log = Publisher(folder, zipf_slots(200, BIDS)).write_day(NIGHT)
    ingestion_seconds(log, folder / "warehouse")  # Imports count as start-up.
    for name in ("Ingestion", "Ingestion of a log with quotes"):
        times = take_turns(
            lambda: ingestion_seconds(log, folder / "warehouse"),
            lambda: baseline_seconds(log),
            rounds=5,
        )
        compare(f"{name} / bare DuckDB", *times, 1.5)
        with log.open("a") as file:
            file.write(f'1,{NIGHT}T12:00:00.000Z,"top left",dsp-01,1.0,0.05,300x250,US,mobile\n')
    shutil.rmtree(folder)


def nights(folder, parts):
    publisher, log = prepared(folder / "night", zipf_slots(200, BIDS))
    memory = {}

    def night(of):
        cost = of.night()
        memory[of] = max(memory.get(of, 0), cost.gigabytes)
        if of is publisher:
            show_profile(of.folder / "warehouse", time.time() - cost.seconds)
        return cost.seconds

    measures = [lambda: baseline_seconds(log), lambda: night(publisher)]
    if "slots" in parts:
        many, _ = prepared(folder / "slots", zipf_slots(10_000, BIDS))
        measures.append(lambda: night(many))
    baseline, usual, *with_many = take_turns(*measures, rounds=5)
    compare("A night / bare DuckDB", usual, baseline, 6)
    at_most("A night's memory, GB", memory[publisher], 3, "peak resident")
    if with_many:
        compare("10,000 slots / 200 slots", *with_many, usual, 2)
        show("Their memory, GB", f"{memory[many]:.2f}")
        shutil.rmtree(many.folder)
    if "large" in parts:
        for part in range(1, 10):
            publisher.write_day(NIGHT, part=part)
        publisher.configure('[compute]\nmemory_limit = "4GB"')
        compare("100M bids / 10M bids", [night(publisher)], usual, 12)
        at_most("Its memory, GB", memory[publisher], 4, "peak resident")
    shutil.rmtree(publisher.folder)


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
    chosen = set(sys.argv[1:]) or {"ingestion", "night", "large", "slots", "commands"}
    with tempfile.TemporaryDirectory() as scratch:
        if "ingestion" in chosen:
            ingestion(Path(scratch))
        if chosen & {"night", "large", "slots"}:
            nights(Path(scratch), chosen)
        if "commands" in chosen:
            commands(Path(scratch))
