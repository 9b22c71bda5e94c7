"""Experiments whose arms do not differ."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reserves.measure.cells import summarise_arms
from pipeline.reserves.measure.contrast import results

START = date(2026, 1, 5)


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
