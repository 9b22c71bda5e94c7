"""Floors without arms, and after a peak or a contract: what they truly earn, beside what is
reported. All is simulated, and bench_markets.py has the other markets.

Each run is one slot of 6,000 auctions a day. Name scenarios by a part of their title to run only
those, and set SEEDS for other seeds than 0 to 4, such as SEEDS="5 6".
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import show
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Contract, Publisher
from tests.shared.closed_loop import Loop, Night, in_parallel
from tests.shared.project import day
from tests.shared.scenarios import site

EVENT = 4
"""The day on which a shock or a contract begins."""

# The market changes with the seed, so that no figure rests on one.
MARKETS = [(2, 0.4), (3, 0.6), (2, 1.0), (2, 0.6), (4, 0.8)]


@dataclass(frozen=True)
class Scenario:
    publisher: Callable[[Bidders], Publisher]
    nights: int
    first_scored: int
    against: str
    """`own`, `best`, or the scenario that shows what would have been."""

    most_lost: float | None
    auction_type: str = "second_price"
    settings: str = ""


def _scenarios() -> dict[str, Scenario]:
    first = {"auction_type": "first_price"}
    deal = (Contract("top", day(EVENT), day(EVENT + 1), 3500),)
    found = {
        "own floors best, first price": Scenario(
            lambda b: site(b, (1,)), 12, 1, "own", 0.02, **first
        ),
        "steady, arms": Scenario(site, 12, 5, "best", None),
        "steady, no arms": Scenario(lambda b: site(b, server="gam"), 12, 5, "best", None),
    }
    servers = {"arms": {}, "no arms": {"server": "gam"}}
    for shock, level in (("fall", 0.6), ("rise", 1.4)):
        changes = {"server": "gam", "logged_under_floor": 0.02, "shocks": {day(EVENT): level}}
        found[f"{shock} of 40%, no arms"] = Scenario(
            lambda b, changes=changes: site(b, **changes), 12, EVENT + 5, "best", 0.03
        )
    peak = {day(EVENT): 1.6, day(EVENT + 2): 1.0}
    for name in ("arms", "no arms"):
        found[f"two-day peak, {name}"] = Scenario(
            lambda b, name=name: site(b, shocks=peak, **servers[name]), 11, EVENT + 4, "best", 0.03
        )
        found[f"contract ended, {name}"] = Scenario(
            lambda b, name=name: site(b, contracts=deal, **servers[name]),
            *(11, EVENT + 4, f"steady, {name}", 0.01),
        )
    found["contract ended, first price, arms"] = Scenario(
        lambda b: site(b, (1,), contracts=deal),
        *(11, EVENT + 4, "own floors best, first price", 0.01),
        **first,
    )
    found["contract ended, first price, no arms"] = Scenario(
        lambda b: site(b, (1,), contracts=deal, server="gam"), 10, EVENT + 4, "own", 0.01, **first
    )
    return found


SCENARIOS = _scenarios()


def play(name: str, seed: int) -> list[Night]:
    scenario = SCENARIOS[name]
    bidders = Bidders(*MARKETS[seed % len(MARKETS)], scenario.auction_type)
    publisher = replace(scenario.publisher(bidders), seed=seed)
    with TemporaryDirectory() as folder:
        return Loop(Path(folder), publisher, scenario.settings).run(scenario.nights)


def shortfalls(
    scenario: Scenario, runs: list[list[Night]], others: list[list[Night]]
) -> np.ndarray:
    """(runs, scored days): revenue over what it is held against, less 1."""
    served = np.array([[night.served for night in run] for run in runs])
    field = "served" if others else scenario.against
    against = np.array([[getattr(night, field) for night in run] for run in others or runs])
    return (served / against[:, : scenario.nights] - 1)[:, scenario.first_scored :]


def report(name: str, runs: dict[str, list[list[Night]]]) -> None:
    scenario = SCENARIOS[name]
    lost = shortfalls(scenario, runs[name], runs.get(scenario.against, []))
    figure = f"mean {lost.mean():+.2%}, worst day {lost.min():+.2%} against {scenario.against}"
    if scenario.most_lost is None:
        show(name, figure)
    else:
        show(name, figure, f"-{scenario.most_lost:.0%}", lost.min() >= -scenario.most_lost)

    nights = [night for run in runs[name] for night in run[1:]]
    given = [night for night in nights if night.uplift is not None]
    covered = [n.low - 1e-9 <= n.true_uplift <= n.high + 1e-9 for n in given]
    is_sound = all(n.caveat for n in nights if n.uplift is None) and not any(
        n.low == n.high and abs(n.true_uplift) > 1e-9 for n in given
    )
    true, told = (np.mean([getattr(n, f) for n in given]) for f in ("true_uplift", "uplift"))
    show(
        "  uplift over the own floors",
        f"true {true:+.2%}, reported {told:+.2%}, covered on {sum(covered)} of {len(given)} days; "
        f"empty on {len(nights) - len(given)}; gate held on {sum(n.is_held for n in nights)}",
        "90%, and a reason where empty",
        is_sound and np.mean(covered) >= 0.9,
    )
    if name.startswith("own floors best"):
        declared = np.mean([any(night.declares_gain for night in run) for run in runs[name]])
        show("  runs that ever declare a gain", f"{declared:.0%}", "5%", declared <= 0.05)


def main() -> None:
    names = [name for name in SCENARIOS if any(part in name for part in sys.argv[1:] or [""])]
    needed = [n for n in SCENARIOS if n in names or n in {SCENARIOS[m].against for m in names}]
    runs = {}
    for name, of_name in in_parallel(play, needed):
        runs[name] = of_name
        report(name, runs)


if __name__ == "__main__":
    main()
