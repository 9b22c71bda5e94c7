"""How soon the verdict on the whole site finds a gain of 2%, and how often it finds one that is
not there. All is simulated: 30 audiences whose levels span 35 to 1, prices that change by hour and
day, and a control of 5%. The days go through the same sums as a night's.
"""

import sys

import numpy as np

from benchmarks.measure import show
from tests.shared.verdict_trials import MARKETS, verdicts

TRIALS = 200


def main() -> None:
    for name, market in MARKETS.items():
        if not any(part in name for part in sys.argv[1:] or [""]):
            continue
        pools = market.pools(0.02)
        runs = [verdicts(pools, 14, 100_000, seed) for seed in range(TRIALS)]
        found = np.mean([run[-1].verdict == "gain" for run in runs])
        figure = f"{found:.1%} of {TRIALS}; median day {np.median([len(run) for run in runs]):.0f}"
        show(f"+2% declared within 14 days, {name}", figure, "80%", found >= 0.8)
        pools = market.pools(0.0)
        runs = [verdicts(pools, 60, 10_000, seed) for seed in range(TRIALS)]
        wrong = np.mean([run[-1].verdict != "open" for run in runs])
        show(
            f"No effect declared in 60 days, {name}",
            f"{wrong:.1%} of {TRIALS}",
            "5%",
            wrong <= 0.05,
        )


if __name__ == "__main__":
    main()
