"""Floor prices, and what they would have earned."""

from pipeline.graph.model import (
    CAVEAT,
    EVIDENCE,
    HISTORY_DAYS,
    PLAN_DAY,
    SLOT,
    Column,
    Input,
    Phase,
    Stage,
    daily_table,
)

_POLICY = Column("policy", "VARCHAR", "The rule that set the floor; `logged` keeps the log's.")
_IS_RECOMMENDED = Column("is_recommended", "BOOLEAN", "True for one policy of each slot.")

RESERVE_PRICES = daily_table(
    "reserve_prices",
    "One row per slot, hour and policy: the floors for the next day.",
    SLOT,
    Column("hour", "INTEGER", "The hour, 0 to 23, in the configured time zone.", "auctions.hour"),
    _POLICY,
    Column("reserve", "DOUBLE", "The floor, as CPM.", "auctions.top_bid auctions.second_bid"),
    _IS_RECOMMENDED,
    Column("reason", "VARCHAR", "Why the slot keeps its logged floor, if it does."),
    HISTORY_DAYS,
    CAVEAT,
)

RESERVE_EVALUATION = daily_table(
    "reserve_evaluation",
    "One row per slot and policy: the floors in force, replayed on the day's auctions.",
    SLOT,
    _POLICY,
    _IS_RECOMMENDED,
    Column("auctions", "BIGINT", "The auctions replayed.", "auctions.auction_id"),
    Column("revenue", "DOUBLE", "Empty if the log hides the answer.", "reserve_prices.reserve"),
    Column("baseline_revenue", "DOUBLE", "The revenue at the logged floors.", "auctions.payment"),
    Column("uplift", "DOUBLE", "revenue / baseline_revenue − 1."),
    Column("uplift_low", "DOUBLE", "The low end of a 95% interval."),
    Column("uplift_high", "DOUBLE", "The high end of a 95% interval."),
    Column("fill_rate", "DOUBLE", "The share of auctions that sell.", "auctions.top_bid"),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

RESERVE_HOURS = daily_table(
    "reserve_hours",
    "One row per slot and hour: the recommended floors in force, on the day's auctions.",
    SLOT,
    Column("hour", "INTEGER", "The hour, 0 to 23.", "auctions.hour"),
    Column("auctions", "BIGINT", "The auctions replayed.", "auctions.auction_id"),
    Column("revenue", "DOUBLE", "Empty if the log hides the answer.", "reserve_prices.reserve"),
    Column("baseline_revenue", "DOUBLE", "The revenue at the logged floors.", "auctions.payment"),
    EVIDENCE,
)

RESERVE_CURVES = daily_table(
    "reserve_curves",
    "One row per slot that is planned on its own, and all-day floor: the window replayed.",
    SLOT,
    Column("reserve", "DOUBLE", "The floor, as CPM."),
    Column("revenue", "DOUBLE", "Exchange revenue per day.", "auctions.second_bid"),
    Column("fill_rate", "DOUBLE", "The share of auctions that sell.", "auctions.top_bid"),
)

STAGES = (
    Stage(
        "reserve_prices",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves:plan_reserves",
        (RESERVE_PRICES, RESERVE_CURVES),
        (
            Input("auctions", "window"),
            Input("slot_market", "window"),
            Input("price_levels", "window"),
            Input("slot_commitments"),
        ),
        settings=("reserves", "market"),
    ),
    Stage(
        "reserve_evaluation",
        "reserves",
        Phase.EVALUATION,
        "pipeline.steps.reserves:evaluate_reserves",
        (RESERVE_EVALUATION, RESERVE_HOURS),
        (Input("auctions"), Input("slot_market"), Input("reserve_prices", "plan_in_force")),
    ),
)
