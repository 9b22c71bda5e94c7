"""The time and memory that floors for 10,000 slots take, over those of release 0.2.

    python -m benchmarks.bench_planning [folder to keep the histories in]

Each release summarises one simulated day of 10 million bids. Its summaries are copied to the days
before, as many as it reads. The floors' stages and the exports then run in a process of their own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import polars as pl

from pipeline.graph import STAGE_OF, STAGES, TABLES
from pipeline.graph.model import Phase
from pipeline.ingest.intake.take import take_in
from pipeline.publish.exports import EXPORTS
from pipeline.publish.exports.write import render_export
from pipeline.runtime.execute import run_stage
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

NIGHT, DAYS, ROUNDS = date(2026, 1, 9), 35, 3
_FLOORS = [stage for stage in STAGES.values() if stage.group == "reserves"]
_PARTS = {
    "summaries": [stage for stage in _FLOORS if stage.phase is Phase.LOGS],
    "planning": [stage for stage in _FLOORS if stage.phase is Phase.PLANS],
    "exports": [],
}


def prepare(folder: Path) -> None:
    warehouse = Warehouse(folder / "warehouse")
    take_in(warehouse, Settings(), folder.parent / "logs")
    builds = [run_stage(warehouse, Settings(), stage, NIGHT, "") for stage in STAGES.values()]
    windows = {i.table for stage in _PARTS["planning"] for i in stage.inputs if i.span == "window"}
    copied = {"auctions", *(STAGE_OF[table].name for table in windows)}
    for day in (NIGHT - timedelta(days=back) for back in range(1, DAYS)):
        for build in (build for build in builds if build.stage in copied):
            files = []
            for file in (file for file in build.files if file.table in windows):
                rows = pl.read_parquet(warehouse.root / file.path).with_columns(day=day)
                rows.write_parquet(folder / "rows")
                files.append(warehouse.adopt(folder / "rows", TABLES[file.table], day, len(rows)))
            warehouse.manifest.commit_build(replace(build, day=day, files=files))


def measure(folder: Path, part: str) -> None:
    warehouse, start = Warehouse(folder / "warehouse"), time.perf_counter()
    for stage in _PARTS[part]:
        run_stage(warehouse, Settings(), stage, NIGHT, "")
    for kind in (EXPORTS["prebid"], EXPORTS["gam"]) if part == "exports" else ():
        render_export(warehouse, Settings(), kind, kind.files[0], NIGHT)
    # Not the usage that the system keeps, which starts from the size of the parent process.
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1e6
    print(json.dumps([time.perf_counter() - start, peak]))


def _in(code: Path, *arguments: object) -> str:
    """Run this file on the packages in `code`."""
    command = [sys.executable, "-P", __file__, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.check_output(command, env=environment, text=True)


def main(folder: Path) -> None:
    from benchmarks.measure import show
    from benchmarks.nights import ROOT, release_in, zipf_slots
    from pipeline.simulator.publisher import day_log, write_log

    codes = {"now": ROOT, "then": release_in(folder)}
    if not (folder / "logs").exists():
        (folder / "logs").mkdir(parents=True)
        write_log(day_log(zipf_slots(10_000, 10_000_000), NIGHT, 0), folder / "logs" / "bids.csv")
    for name, code in codes.items():
        if not (folder / name).exists():
            _in(code, "prepare", folder / name)
    for part in _PARTS:
        runs = [
            [json.loads(_in(code, "measure", folder / name, part)) for name, code in codes.items()]
            for _ in range(ROUNDS)
        ]
        for at, unit in enumerate(("s", "GB")):
            now, then = (median(run[side][at] for run in runs) for side in (0, 1))
            figure = f"{now / then:.2f} ({now:.2f} {unit} / {then:.2f} {unit})"
            target = ("at most 1", now <= then) if part == "planning" else ()
            show(f"10,000 slots, {part}, over the release's", figure, *target)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["prepare", folder]:
            prepare(Path(folder))
        case ["measure", folder, part]:
            measure(Path(folder), part)
        case [folder]:
            main(Path(folder).resolve())
        case _:
            with tempfile.TemporaryDirectory() as scratch:
                main(Path(scratch))
