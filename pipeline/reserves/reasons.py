"""What users are told of each slot's floor. The decisions are made elsewhere."""

from enum import StrEnum

import polars as pl


class Reason(StrEnum):
    FIRST_PRICE = "A replay cannot show what a floor earns at first price."
    PAYMENTS_ONLY = "The log has no bids, so it cannot prove a gain from a floor."
    TOO_FEW_AUCTIONS = "Too few auctions to test another floor."
    ONE_DAY = "One day of logs leaves no other day to test a floor on."
    NO_ROOM = "The log hides the bids that the allowed floors would let in."
    NO_GAIN = "No floor did better beyond noise."
    POOLED = "Too few auctions to plan alone: the floor is that of like slots, scaled."
    PROVED_TOGETHER = "The gain is beyond noise only together with other small slots."
    FALLBACK = "The floor did worse than the control beyond noise, so it falls back."
    LEARNED = "Learned from the arms of the experiment."
    AWAITING_ARMS = f"{FIRST_PRICE} The Prebid file tries other floors."


def first_that_applies(conditions: dict[Reason, pl.Expr]) -> pl.Expr:
    """Null where none does."""
    return pl.coalesce(pl.when(holds).then(pl.lit(why.value)) for why, holds in conditions.items())
