"""What a revenue.csv of a million rows costs, over the time that polars takes to read it."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measure import show
from pipeline.reserves.evidence.arms import ARMS, CONTROL
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.sheets import revenue
from pipeline.sheets.notes import sheet_notes
from tests.shared.project import Project, day


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    days, slots, arms = np.indices((90, 1852, 6)).reshape(3, -1)
    rows = {
        "day": pl.Series([day(n) for n in range(90)]).gather(days),
        "slot": pl.Series([f"/1111/site/unit-{n}" for n in range(1852)]).gather(slots),
        "arm": pl.Series([CONTROL, *ARMS]).gather(arms),
        "revenue": np.random.default_rng(0).lognormal(0, 2, len(days)).round(2),
    }
    with TemporaryDirectory() as folder:
        project, path = Project(Path(folder)), Path(folder) / "revenue.csv"
        pl.DataFrame(rows).write_csv(path)

        def as_a_new_command() -> None:
            revenue._kept.clear()
            sheet_notes(with_readable_sheets(project.warehouse, project.settings)[0])

        times = []
        for _ in range(7):
            os.utime(path)
            steps = (lambda: pl.read_csv(path), as_a_new_command, as_a_new_command)
            times.append([seconds(step) for step in steps])
    base, changed, same = map(median, zip(*times, strict=True))
    show("polars reads it", f"{base:.3f} s")
    show("after a change, over polars", f"{changed / base:.1f}", "10", changed <= 10 * base)
    show("while it stays the same", f"{same:.3f} s")


if __name__ == "__main__":
    main()
