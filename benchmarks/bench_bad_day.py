"""One day's log is wrong while the market stays as it was. What do the next nights publish?

    python -m benchmarks.bench_bad_day [first seed] [seeds]

Each seed draws a market, a day and a fault. The logs' own checks are off, so only the gate stands
between the fault and the served file. All revenues are the simulator's true ones.
"""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.shared.bad_day import play


def main(first: int = 0, count: int = 60) -> None:
    os.environ["POLARS_MAX_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    outcomes = []
    print("against own floors, against the file before, nights held before and after")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for o in pool.map(play, range(first, first + count)):
            outcomes.append(o)
            held = f"{o.held_before} {o.held_after}"
            print(f"{o.against_own:+7.1%} {o.against_before:+7.1%} {held} {o.name}", flush=True)
    own, before = (min(getattr(o, n) for o in outcomes) for n in ("against_own", "against_before"))
    print(f"Worst: {own:+.1%} against the own floors, {before:+.1%} against the file before.")
    print(f"Ordinary nights that were held: {sum(o.held_before for o in outcomes)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
