"""Three sites that share their ad unit codes, against each site run alone. All is simulated.

Prices differ 12 times. Each run is a closed loop through the published Prebid file with no setting,
and its last week is scored against the simulator's truth. Set SEEDS for other seeds.
"""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import show
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from tests.shared.closed_loop import Loop, in_parallel
from tests.shared.scenarios import SITES

SCENARIOS = {
    "second price": (Bidders(2, 0.8), 0.0, 10),
    "second price, own floors by site": (Bidders(3, 1.0), 0.4, 10),
    "first price": (Bidders(2, 1.0, "first_price"), 0.0, 21),
}
"""The bidders, the own floor over a site's price level, and the nights."""


def gains(
    folder: Path,
    sites: tuple[Audience, ...],
    bidders: Bidders,
    nights: int,
    seed: int,
    scored: int = 7,
    auctions: int = 20_000,
) -> tuple[np.ndarray, dict[str, str]]:
    """Each site's true uplift on the last nights, and the verdicts by site."""
    slots = (LiveSlot("top", bidders, sites, auctions), LiveSlot("side", bidders, sites, auctions))
    loop, earned = Loop(folder, Publisher(slots, seed=seed)), []
    for _ in range(nights):
        loop.run(1)
        earned.append([(part.served_revenue, part.own_revenue) for part in loop.last_day.parts])
    served, own = np.reshape(earned[-scored:], (-1, len(sites), 2)).sum(axis=0).T
    verdicts = "select site, arg_max(verdict, day) from verdicts_by_site group by site"
    return served / own - 1, dict(loop.project.query(verdicts))


def play(name: str, seed: int) -> list:
    bidders, own, nights = SCENARIOS[name]
    sites = tuple(replace(site, own_floor=round(own * site.level, 2)) for site in SITES)
    with TemporaryDirectory() as folder:
        together, verdicts = gains(Path(folder, "all"), sites, bidders, nights, seed)
        alone = [gains(Path(folder, f"{s.site}"), (s,), bidders, nights, seed)[0][0] for s in sites]
    return [together, alone, [verdicts.get(f"{site.site}") for site in sites]]


def main() -> None:
    names = [name for name in SCENARIOS if not sys.argv[1:] or sys.argv[1] in name]
    for name, runs in in_parallel(play, names):
        together, alone = (np.mean([run[n] for run in runs], axis=0) for n in (0, 1))
        for n, site in enumerate(SITES):
            verdicts = ", ".join(str(run[2][n]) for run in runs)
            figure = f"{together[n]:+.1%} together, {alone[n]:+.1%} alone; verdicts {verdicts}"
            kept = together[n] / alone[n]
            show(f"{name}, {site.site}", f"{kept:.0%} ({figure})", "at least 90%", kept >= 0.9)


if __name__ == "__main__":
    main()
