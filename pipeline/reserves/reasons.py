"""Why a slot has its floors. A plan stores the name, and tables for users show the sentence."""

from enum import StrEnum

import polars as pl


class Reason(StrEnum):
    """Where several hold for a slot, the first is shown."""

    LEFT_ALONE = "Your own floors differ by something that the logs do not show, so they stay."
    HELD_BACK = "The settings keep this slot at your own floors."
    RAISED_BY_CONTRACTS = "The floor guards what an impression is worth to contracts."
    MOVED_BY_BOUNDS = "The floor is brought within the bounds that you set."
    MIXED = (
        "Your own floors differ by a field that `reserves.audiences` lacks, or that only the "
        "winning bid states, so they stay."
    )
    PAYMENTS_ONLY = "The log has no bids, so it cannot prove a gain from a floor."
    NO_FIGURES = "revenue.csv has no recent figures for this slot, so your own floors stay."
    NEW_RULE = "The log shows another auction type than the day before, so your own floors stay."
    BRAKED = "Our floors lost to the control, or sales collapsed, so the slot returns to your own."
    REFUTED = "Bidders stay away under our floors, so the slot returns to your own."
    SHIFTED = "Far fewer bids reach the floor than before, so the slot starts again from your own."
    WITHOUT_ARMS = "Only test groups can show what a floor earns here, and the log has none."
    AWAITING_ARMS = "Only test groups can show what a floor earns here. The Prebid file has them."
    ONE_DAY = "One day of logs is too little to change a floor."
    LEARNED = "By the test groups so far, it should earn more at tomorrow's forecast prices."
    REPLAYED = "By the logged bids, it should earn more at tomorrow's forecast prices."
    STAND_IN = "A file cannot express your own floors here, so any gain over them is unknown."
    NO_GAIN = "No other floor earns clearly more than your own at an acceptable risk."


CODES = pl.Enum([reason.name.lower() for reason in Reason])
FALLBACKS = (Reason.BRAKED, Reason.REFUTED)


def code(reason: Reason) -> pl.Expr:
    return pl.lit(reason.name.lower(), CODES)


def holds(*reasons: Reason) -> pl.Expr:
    return pl.col("reason").is_in([reason.name.lower() for reason in reasons])


def first_that_applies(conditions: dict[Reason, pl.Expr], otherwise: pl.Expr) -> pl.Expr:
    found = (pl.when(conditions[why]).then(code(why)) for why in Reason if why in conditions)
    return pl.coalesce(*found, otherwise)


def sentence() -> pl.Expr:
    texts = {reason.name.lower(): reason.value for reason in Reason}
    return pl.col("reason").cast(pl.String).replace_strict(texts, return_dtype=pl.String)
