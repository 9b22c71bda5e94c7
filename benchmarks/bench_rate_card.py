"""Follow the published rate card night after night, against buyers who leave the auctions.

python -m benchmarks.bench_rate_card [--seeds 5] [--cases NAME ...]
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.measure import show
from pipeline.simulator.guaranteed import Buyers, Market
from tests.shared.rate_card_loop import AUCTIONS, NIGHTS, SLOTS, follow

CASES = {
    "none_bid": (Buyers(0.0), ""),
    "half_bid": (Buyers(0.5), ""),
    "half_bid_highest": (Buyers(0.5, are_highest=True), ""),
    "most_bid": (Buyers(0.8), ""),
    "papers": (Buyers(0.5), "follows_papers = true\n"),
}


def _totals(buyers: Buyers, settings: str, seed: int) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        days = follow(Path(folder), Market(SLOTS, buyers, seed), NIGHTS, settings)
    return days.drop("day").group_by("slot", maintain_order=True).sum().with_columns(seed=seed)


def measure(names: list[str], seeds: range) -> None:
    # A publisher who sells nothing, and so also gets the floors of one who sells nothing.
    idle = pl.concat(_totals(Buyers(0, arrival_share=0), "", seed) for seed in seeds)
    for name in names:
        runs = pl.concat(_totals(*CASES[name], seed) for seed in seeds)
        runs = runs.with_columns(
            uplift=pl.col("revenue") / idle["revenue"] - 1,
            gain=pl.col("revenue") - pl.col("without_sales"),
        )
        is_covered = pl.col("gain").is_between(
            pl.col("gain_low") - 1e-9, pl.col("gain_high") + 1e-9
        )
        for (slot,), own in runs.group_by("slot", maintain_order=True):
            paired, uplift = own["gain"] / own["without_sales"], own["uplift"]
            ends = [
                own[end].sum() / own["without_sales"].sum() for end in ("gain_low", "gain_high")
            ]
            figure = (
                f"sold {own['sold'].mean() / AUCTIONS / NIGHTS:.1%}, revenue {uplift.mean():+.2%} "
                f"(worst seed {uplift.min():+.2%}), at the same floors {paired.mean():+.2%} "
                f"({paired.min():+.2%}), reported {ends[0]:+.2%} to {ends[1]:+.2%}, "
                f"covered in {len(own.filter(is_covered))} of {len(own)}"
            )
            show(f"{name}, {slot}", figure, "no loss", uplift.min() > -1e-9)
        covered = len(runs.drop("slot").group_by("seed").sum().filter(is_covered))
        show(
            f"{name}, the lever's range",
            f"covers the truth in {covered} of {len(seeds)}",
            "all",
            covered == len(seeds),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    measure(arguments.cases, range(arguments.seeds))
