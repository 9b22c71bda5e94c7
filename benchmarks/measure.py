"""What the benchmarks share: timing, and one way to print a figure beside its target."""

import time
from collections.abc import Callable
from statistics import median


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of some runs, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def show(name: str, figure: str, target: str = "", is_met: bool = True) -> None:
    verdict = f"  (target {target}: {'met' if is_met else 'MISSED'})" if target else ""
    print(f"{name}: {figure}{verdict}", flush=True)


def at_most(name: str, ratio: float, limit: float, detail: str) -> None:
    show(name, f"{ratio:.2f} ({detail})", f"at most {limit}", ratio <= limit)


def take_turns(*measures: Callable[[], float], rounds: int) -> list[list[float]]:
    """The results of each. A shared machine's speed drifts, and this spreads that over all."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [list(own) for own in zip(*results, strict=True)]


def spread(times: list[float]) -> str:
    return f"{median(times):.1f} s, from {min(times):.1f} to {max(times):.1f}"
