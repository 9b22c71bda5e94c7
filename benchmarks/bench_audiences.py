"""Floors by audience in closed loop, through the published Prebid file. All is simulated.

Each run is one slot of 20,000 auctions a day for 21 nights, from no floor, and its third week is
scored. Name scenarios by a part of their title to run only those, and set SEEDS for other seeds.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import show
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import LiveSlot, Publisher
from tests.shared.closed_loop import Loop, Night, in_parallel
from tests.shared.scenarios import BY_AUDIENCE, audiences


@dataclass(frozen=True)
class Scenario:
    bidders: Bidders
    span: float = 35
    settings: str = BY_AUDIENCE


SCENARIOS = {
    f"{name}, {rule.replace('_', ' ')}": Scenario(Bidders(count, sigma, rule), *more)
    for name, (count, sigma, *more) in {
        "rich market": (3, 1.0),
        "modest market": (4, 0.8),
        "audiences alike": (3, 1.0, 1.0),
        "audiences alike and one floor": (3, 1.0, 1.0, ""),
    }.items()
    for rule in ("first_price", "second_price")
}


def play(name: str, seed: int, nights: int = 21) -> list[Night]:
    scenario = SCENARIOS[name]
    slot = LiveSlot("top", scenario.bidders, audiences(seed, scenario.span), 20_000)
    with TemporaryDirectory() as folder:
        return Loop(Path(folder), Publisher((slot,), seed=seed), scenario.settings).run(nights)


def _third_weeks(runs: list[list[Night]]) -> np.ndarray:
    """(3, runs): what was earned, what no floor would have, and what the best by audience would."""
    return np.array([[(n.served, n.own, n.best) for n in run[14:]] for run in runs]).sum(axis=1).T


def report(name: str, runs: dict[str, list[list[Night]]]) -> None:
    served, own, best = _third_weeks(runs[name])
    taken, gain = (served - own) / (best - own), served / own - 1
    figure = f"{taken.mean():.0%} of {(best / own - 1).mean():+.2%}, worst {taken.min():.0%}"
    if name.startswith("rich"):
        show(name, figure, "80%", taken.min() >= 0.8)
    elif name.startswith("modest"):
        show(name, f"{figure}; {gain.mean():+.2%} on average", "no loss", gain.mean() >= 0)
    elif (alike := name.replace(" and one floor", "")) != name and alike in runs:
        gap = _third_weeks(runs[alike])[0] / served - 1
        figure = f"{gap.mean():+.2%} against one floor, worst {gap.min():+.2%}"
        show(alike, figure, "-0.2%", gap.min() >= -0.002)
    given = [night for run in runs[name] for night in run if night.uplift is not None]
    covered = sum(n.low - 1e-9 <= n.true_uplift <= n.high + 1e-9 for n in given)
    true, told = (np.mean([getattr(n, f) for n in given]) for f in ("true_uplift", "uplift"))
    held = sum(night.is_held for run in runs[name] for night in run)
    verdicts = ", ".join(str(run[-1].verdict) for run in runs[name])
    show(
        f"  {name}: uplift",
        f"true {true:+.2%}, reported {told:+.2%}, covered on {covered} of {len(given)} days; "
        f"gate held on {held}; verdicts {verdicts}",
    )


def main() -> None:
    names = [name for name in SCENARIOS if any(part in name for part in sys.argv[1:] or [""])]
    runs = {}
    for name, of_name in in_parallel(play, names):
        runs[name] = of_name
        report(name, runs)


if __name__ == "__main__":
    main()
