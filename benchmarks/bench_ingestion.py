"""From a simulated plain CSV to stored `bids` and `auctions`, against bare DuckDB.

python -m benchmarks.bench_ingestion [BIDS [MEMORY_LIMIT]]
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.measure import show

DAY = date(2026, 1, 5)
_CHUNK = 2_000_000


def write_day(path: Path, bids: int) -> None:
    """In chunks with ids of their own, so that a large day needs little memory."""
    import polars as pl

    from pipeline.simulator.market import SlotSpec
    from pipeline.simulator.publisher import day_log, write_log

    chunks = -(-bids // _CHUNK)
    slots = [SlotSpec(f"slot-{n:03}", bids / chunks / 1080, 5, -0.5, 0.8, 0.1) for n in range(200)]
    log, piece = day_log(slots, DAY, seed=0), path.with_suffix(".piece")
    with path.open("wb") as file:
        for chunk in range(chunks):
            write_log(log.with_columns(pl.col("auction_id") + chunk * _CHUNK), piece)
            file.write(piece.read_bytes().partition(b"\n")[2] if chunk else piece.read_bytes())


def baseline(log: Path, folder: Path) -> tuple[float, float]:
    import duckdb

    def work() -> None:
        paths = {"log": str(log), "copy": str(folder / "baseline.parquet")}
        with duckdb.connect() as database:
            database.execute("set enable_progress_bar = false")
            database.execute("copy (from read_csv($log)) to $copy", paths)
            database.execute(
                "create table top as select auction_id, slot, max(bid, 2)"
                " from read_parquet(?) group by all",
                [paths["copy"]],
            )

    return _timed(work)


def ingestion(log: Path, folder: Path, limit: str | None) -> tuple[float, float, float, float]:
    """Seconds and CPU seconds without the checks; the checks' seconds; the peak memory in GB."""
    import great_expectations  # noqa: F401

    from pipeline.graph import STAGES
    from pipeline.intake.take import take_in
    from pipeline.runtime.execute import run_stage
    from pipeline.settings import Settings
    from pipeline.steps import auctions
    from pipeline.storage.warehouse import Warehouse

    settings = Settings.model_validate({"compute": {"memory_limit": limit}})
    warehouse, check, checks = Warehouse(folder), auctions.check_auctions, [0.0, 0.0]

    def timed_checks(*arguments: Any) -> Any:
        results: list[Any] = []
        checks[:] = _timed(lambda: results.extend(check(*arguments)))
        return results

    def work() -> None:
        assert not take_in(warehouse, settings, log).errors
        for stage in ("bids", "auctions"):
            assert run_stage(warehouse, settings, STAGES[stage], DAY, "benchmark").status == "done"

    auctions.check_auctions = timed_checks
    wall, cpu = _timed(work)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return wall - checks[0], cpu - checks[1], checks[0], peak


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def _apart(function: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(bids: str = "10000000", limit: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _apart(write_day, log := folder / "day.csv", int(bids))
        bare_wall, bare_cpu = _apart(baseline, log, folder)
        wall, cpu, checks, peak = _apart(ingestion, log, folder / "warehouse", limit)
    ratio = wall / bare_wall
    figure = f"{ratio:.2f} times bare DuckDB ({wall:.1f} s against {bare_wall:.1f} s)"
    show(f"Ingestion of {int(bids):,} simulated bids", figure, "1.5", ratio <= 1.5)
    show("  in CPU time", f"{cpu / bare_cpu:.2f} times ({cpu:.1f} s against {bare_cpu:.1f} s)")
    show("  its checks, besides", f"{checks:.1f} s")
    show("  peak memory", f"{peak:.2f} GB", "" if limit else "3 GB", peak <= 3)


if __name__ == "__main__":
    main(*sys.argv[1:])
