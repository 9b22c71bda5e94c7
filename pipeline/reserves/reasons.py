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
    HELD_BACK = "The settings keep this slot at your own floors."
    LEFT_ALONE = "Your own floors differ by something that the logs do not show, so they stay."
    RAISE_ENDED = "The reason for a raise has gone, so the floor returns to what it was."
    RAISED_BY_CONTRACTS = "The floor guards what an impression is worth to contracts."
    MOVED_BY_BOUNDS = "The floor is brought within the minimum and maximum that you set."
    STAND_IN = "A file cannot express your own floors here, so their lowest usual one stands in."
    AS_GIVEN = "Your own floor is not the one that the log shows."
    NEW_MARKET = "The market or the floor has just changed, and one day is too few to test another."
    LOWER_ARM = "Replayed on the control, a lower floor earns more."
    SLOPE = "Revenue is falling at the floor, so it takes a step down."
    FILL_FELL = "Far less sells at the floor than before, so it takes a step down."
    HIGHER_PAYS = "Replayed on the logged bids, higher floors earn more."
    FALLBACK = "The floor did worse than the control beyond noise, so it returns to your own."
    LEARNED = "Learned from the arms of the experiment."
    SPLIT = "Floors by audience earned more on days that they were not fitted to."
    BY_AUDIENCE = "Each audience has its own floor."
    LEARNED_BY_AUDIENCE = "Learned for each audience from the arms of the experiment."
    WITHOUT_ARMS = "Our floors are served but the log has no arms, so no other floors are tried."
    AWAITING_ARMS = f"{FIRST_PRICE} The Prebid file tries other floors."


def first_that_applies(conditions: dict[Reason, pl.Expr]) -> pl.Expr:
    """Null where none does."""
    return pl.coalesce(pl.when(holds).then(pl.lit(why.value)) for why, holds in conditions.items())
