"""What several steps need to know about each slot."""

from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.market.demand import BidDistribution
from pipeline.runtime.context import Reader

ONE_BUYER = "Not representative: the log holds only the auctions that one buyer won."
UNCONFIRMED = (
    "This counts top bids that no win and no figure in revenue.csv confirms, so it may differ "
    "from the money received."
)
PLAN_NOT_SERVED = (
    "The plan for contracts was not served, and only an ad server that asks `Policy` can earn its "
    "uplift, which Ad Manager cannot."
)
ASSUMED_COUNT = "The log does not count bids, so the number of bidders is assumed."


def slot_totals(reader: Reader, view: str = "slot_market") -> pl.DataFrame:
    """One row per slot over the view's days, in name order."""
    detail = pl.col("log_detail")
    return (
        reader.read(view)
        .group_by("slot", maintain_order=True)
        .agg(
            pl.col("supply", "revenue").sum(),
            demand=pl.when(~pl.col("demand").has_nulls()).then(pl.col("demand").sum()),
            history_days=pl.len(),
            is_first_price=(pl.col("auction_type") == "first_price").any(),
            has_all_bids=(detail == "all_bids").all(),
            has_top_bids=(detail != "payments").all(),
            caveat=pl.when((detail == "one_buyer").any()).then(pl.lit(ONE_BUYER)),
        )
        .sort("slot")
    )


def contract_values(reader: Reader) -> dict[str, float]:
    """What an impression of each slot is worth to contracts on the next day, where floors must
    guard that. Where the ad server paces them, a raise only wastes impressions and hides bids."""
    due = reader.read("slot_commitments").filter(
        day=reader.day, delivery_day=reader.day + timedelta(days=1)
    )
    return dict(due.remove("is_steered").select("slot", "contract_cost").drop_nulls().iter_rows())


def by_slot(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {slot: rows for (slot,), rows in frame.partition_by("slot", as_dict=True).items()}


def bid_distribution(levels: pl.DataFrame | None) -> BidDistribution | None:
    """Rows of `price_levels` as one distribution."""
    if levels is None or levels.is_empty():
        return None
    summed = levels.group_by("price").agg(pl.col("bids").sum()).sort("price")
    return BidDistribution(summed["price"].to_numpy(), summed["bids"].to_numpy().astype(float))


def market_bids(reader: Reader, markets: pl.DataFrame) -> dict[int, BidDistribution]:
    """By `market`, the bids of those rows (slot, segment, has_all_bids) that have any above 0."""
    reader.database.register("markets", markets.to_arrow())
    levels = reader.query("market/market_levels.sql")
    prices, counts = levels["price"].to_numpy(), levels["bids"].to_numpy()
    found, starts = np.unique(levels["market"].to_numpy(), return_index=True)
    ends = np.append(starts, len(levels))[1:]
    return {
        int(market): BidDistribution(prices[start:end], counts[start:end])
        for market, start, end in zip(found, starts, ends, strict=True)
        if prices[end - 1] > 0
    }
