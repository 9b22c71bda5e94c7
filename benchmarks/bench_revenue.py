"""Floors beside an ad server's own exchange, with and without revenue.csv. All is simulated.

Each run is one slot of 40,000 auctions a day for 21 nights, from no floor. Its two bidders have
log-normal values of σ = 1, so the best floor raises what the log shows by a fifth. The file has one
row for each day and arm. Name scenarios by a part of their title to run only those.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import show
from pipeline.simulator.live import LiveSlot, Publisher
from tests.shared.ad_server_markets import SCENARIOS
from tests.shared.closed_loop import Loop, Night, in_parallel


def play(name: str, seed: int) -> list[Night]:
    scenario = SCENARIOS[name]
    publisher = Publisher((LiveSlot("top", scenario.bidders, daily_auctions=40_000),), seed=seed)
    with TemporaryDirectory() as folder:
        loop = Loop(Path(folder), publisher, revenue_lag=scenario.revenue_lag)
        return loop.run(21 if "gain" in name else 14)


def report(name: str, runs: list[list[Night]]) -> None:
    days = np.array([[(n.served, n.own, n.best) for n in run] for run in runs])
    for week in range(1, days.shape[1] // 7):
        served, own, best = days[:, 7 * week : 7 * week + 7].sum(axis=1).T
        title, short = f"{name}, week {week + 1}", served / best - 1
        figure = f"{short.mean():+.2%} against the best, worst {short.min():+.2%}"
        if "gain" in name:
            taken = (served - own) / (best - own)
            figure = f"{taken.mean():.0%} of {best[0] / own[0] - 1:+.1%}, worst {taken.min():.0%}"
            show(title, figure, "80%", taken.min() >= 0.8)
        elif "lose" in name:
            show(title, figure, "-1.5%", short.min() >= -0.015)
        else:
            show(title, figure)
    given = [night for run in runs for night in run if night.uplift is not None]
    covered = sum(n.low - 1e-9 <= n.true_uplift <= n.high + 1e-9 for n in given)
    true, told = (np.mean([getattr(n, f) for n in given]) for f in ("true_uplift", "uplift"))
    gains = sum(any(n.declares_gain or n.verdict == "gain" for n in run) for run in runs)
    show(
        "  uplift",
        f"true {true:+.2%}, reported {told:+.2%}, covered on {covered} of {len(given)} days; "
        f"a gain declared in {gains} of {len(runs)} runs",
    )


def main() -> None:
    names = [name for name in SCENARIOS if any(part in name for part in sys.argv[1:] or [""])]
    for name, runs in in_parallel(play, names):
        report(name, runs)


if __name__ == "__main__":
    main()
