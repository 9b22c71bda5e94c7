"""Floors learned in a closed loop, and how often an experiment declares what is not there.

Everything is simulated. Floors reach the bidders only through the text of the Prebid file.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import special

from benchmarks.measure import show
from pipeline.reserves.measure.cells import summarise_arms
from pipeline.reserves.measure.contrast import results
from pipeline.simulator.first_price import FirstPriceSlot, payments
from pipeline.simulator.loop import Site, closed_loop

START = date(2026, 1, 5)
NIGHTS, RUNS = 21, 10
SLOT = FirstPriceSlot("a", 20_000, bidders=2)


def best_gain(slot: FirstPriceSlot) -> float:
    """The best floor's uplift in equilibrium, from the virtual value of the highest bidder."""
    z = np.linspace(-8, 8, 16001)
    value, density = np.exp(slot.sigma * z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    virtual = value * (density - slot.sigma * special.ndtr(-z))
    revenue = np.cumsum((virtual * special.ndtr(z) ** (slot.bidders - 1))[::-1])
    return float(revenue.max() / revenue[-1] - 1)


def last_week_uplift(slots: list[FirstPriceSlot], seed: int, nights: int = NIGHTS) -> float:
    """All that was paid, control and trials included, over what the same bidders pay unfloored."""
    days = [START + timedelta(n) for n in range(nights)]
    week = list(closed_loop(slots, days, seed))[-7:]
    unfloored = Site([replace(slot, floor=0.0) for slot in slots], seed)
    paid, baseline = (
        sum(payments(slot.bids, slot.floors).sum() for day in served for slot in day)
        for served in (week, [unfloored.serve(day, None) for day in days[-7:]])
    )
    return paid / baseline - 1


def identical_arms(draw, trials: int, auctions: int, seed: int = 0) -> pl.DataFrame:
    """Cells of three days whose prices and split both change. Each trial is a slot."""
    rng, days, count = np.random.default_rng(seed), [], trials * auctions
    for number, (price, control_share) in enumerate([(1.0, 0.05), (3.0, 0.05), (0.5, 0.2)]):
        paid = price * draw(rng, count) * (rng.random(count) < 0.7)
        names = pl.Series(["control", "floored"])
        rows = pl.DataFrame({"payment": paid, "top_bid": paid, "is_sold": paid > 0}).with_columns(
            slot=pl.Series(np.arange(count) // auctions).cast(pl.String),
            hour=rng.integers(24, size=count),
            arm=names.gather((rng.random(count) >= control_share).astype(int)),
            size=pl.lit("300x250"),
            floor=0.0,
            auction_type=pl.lit("first_price"),
            log_detail=pl.lit("all_bids"),
        )
        days.append(summarise_arms(rows).with_columns(day=START + timedelta(number)))
    return pl.concat(days).with_columns(seller_value=0.0)


def declared_share(cells: pl.DataFrame) -> float:
    return results(cells).filter(arm="all")["verdict"].is_in(["gain", "loss"]).mean()


PAYMENTS = {
    "log-normal, sigma 1": lambda rng, count: rng.lognormal(0, 1, count),
    "log-normal, sigma 2.5": lambda rng, count: rng.lognormal(0, 2.5, count),
    "Pareto, index 1.2": lambda rng, count: 1 + rng.pareto(1.2, count),
}


def _runs(slots: list[FirstPriceSlot], runs: int = RUNS) -> np.ndarray:
    return np.array([last_week_uplift(slots, seed) for seed in range(runs)])


def main() -> None:
    for bidders in (2, 3):
        slot = replace(SLOT, bidders=bidders)
        taken = _runs([slot]) / best_gain(slot)
        figure = f"{taken.mean():.0%} of {best_gain(slot):+.1%}; worst of {RUNS} {taken.min():.0%}"
        show(f"{bidders} bidders in equilibrium", figure, "70%", taken.min() >= 0.7)
    for bidders in (2, 3):
        lost = _runs([replace(SLOT, bidders=bidders, response=0.0)])
        figure = f"{lost.mean():+.2%}; worst of {RUNS} {lost.min():+.2%}"
        show(f"{bidders} bidders who do not respond", figure, "-1%", lost.min() >= -0.01)
    others = {
        "80% of bids respond": [replace(SLOT, response=0.8)],
        "Half of bids respond": [replace(SLOT, response=0.5)],
        "A delay of 3 days": [replace(SLOT, delay=3)],
        "Bidders leave": [replace(SLOT, leaving=0.5)],
        "No response, from a floor of 1": [replace(SLOT, response=0.0, floor=1.0)],
        "6 bidders, sigma 0.5": [replace(SLOT, bidders=6, sigma=0.5)],
        "One slot of 300 auctions a day": [replace(SLOT, daily_auctions=300)],
        "60 such slots": [FirstPriceSlot(str(n), 300, 2, mu=n / 30 - 1) for n in range(60)],
    }
    for name, slots in others.items():
        show(name, f"{_runs(slots, 3).mean():+.2%}")
    for name, draw in PAYMENTS.items():
        share = declared_share(identical_arms(draw, 200, 5000))
        show(f"Declared with identical arms, {name}", f"{share:.1%} of 200", "7%", share <= 0.07)


if __name__ == "__main__":
    main()
