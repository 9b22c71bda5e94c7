"""Second-price auctions by audience, as rows of `auctions`."""

import numpy as np
import polars as pl


def auctions(levels, floors, count, seed=0, bidders=3):
    """`count` for each country in `levels`. Bids under its floor are missing."""
    rng, parts = np.random.default_rng(seed), []
    for country, level in levels.items():
        floor = floors.get(country, 0.0)
        bids = np.sort(level * rng.lognormal(0, 1, (count, bidders)), axis=1)
        top, second = (np.where(bid >= floor, bid, 0) for bid in (bids[:, -1], bids[:, -2]))
        parts.append(
            pl.DataFrame({"top_bid": top, "second_bid": second}).with_columns(
                country=pl.lit(country, pl.String),
                floor=float(floor),
                is_sold=top > 0,
                payment=np.maximum(second, floor) * (top > 0),
                bid_count=(bids >= floor).sum(axis=1),
            )
        )
    return pl.concat(parts).with_columns(
        slot=pl.lit("top"),
        arm=pl.lit(None, pl.String),
        auction_type=pl.lit("second_price"),
        log_detail=pl.lit("all_bids"),
    )
