"""What one address can do to a first-price floor, if it uses its whole allowance every day.

    python -m benchmarks.bench_false_sender [auctions a day ...]

The simulated slot learns for 21 nights from no floor. The sender's auctions pay the highest price
that is logged, and join the arms that suit its aim, as many as the server would take.
"""

import sys

import numpy as np

from benchmarks.measure import show
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import LiveSlot
from tests.shared.false_sender import AIMS, SEEDS, last_week


def main(sizes: list[int]) -> None:
    for auctions in sizes:
        for response, bidders in ((1.0, "respond"), (0.0, "do not respond")):
            slot = LiveSlot(
                "top", Bidders(2, 1.0, "first_price", response), daily_auctions=auctions
            )
            clean = np.array([last_week(slot, {}, seed) for seed in SEEDS])
            for aim, prices in AIMS.items():
                moved = np.array([last_week(slot, prices, seed) for seed in SEEDS])
                change = moved[:, 0] / clean[:, 0] - 1
                show(
                    f"{auctions:,} auctions a day, bidders {bidders}, to {aim} the floor",
                    f"revenue {change.mean():+.1%} (worst {change.min():+.1%}), "
                    f"floor {moved[:, 1].mean():.2f} for {clean[:, 1].mean():.2f}",
                )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [4000, 40_000])
