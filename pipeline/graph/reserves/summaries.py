"""A day's auctions, reduced to what the papers' policies are tuned on."""

from pipeline.graph.model import SLOT, Column, Input, Phase, Stage, daily_table

HOUR = Column("hour", "INTEGER", "The hour, 0 to 23, in the configured time zone.")
_CELL = (SLOT, Column("size", "VARCHAR", "Such as 300x250; else blank.", "auctions.size"), HOUR)

RESERVE_CELLS = daily_table(
    "reserve_cells",
    "One row per slot, size and hour: its floors, and what they earned. An experiment's control "
    "and trials are left out.",
    *_CELL,
    Column("auctions", "BIGINT", "Unsold ones included.", "auctions.auction_id"),
    Column("sold", "BIGINT", "Auctions that sold.", "auctions.is_sold"),
    Column("sold_at_floor", "BIGINT", "Those that paid the floor.", "auctions.payment"),
    Column("bids", "BIGINT", "One a bidder, if counted.", "auctions.bid_count"),
    Column("payments", "DOUBLE", "The sum of CPM paid.", "auctions.payment"),
    Column("rule_payments", "DOUBLE", "The sum of CPM due at second price.", "auctions.floor"),
    Column("second_bids", "DOUBLE", "The same without a floor.", "auctions.second_bid"),
    Column("floor", "DOUBLE", "The median logged floor.", "auctions.floor"),
    Column("auctions_with_floor", "BIGINT", "Auctions with just that floor.", "auctions.floor"),
    Column("high_floor", "DOUBLE", "The 99th percentile of logged floors.", "auctions.floor"),
    Column("has_floored_bid", "BOOLEAN", "Whether a bid under a floor shows.", "auctions.floor"),
    Column("bids_just_under", "BIGINT", "Top two bids within 20% under it.", "auctions.floor"),
    Column("bids_just_over", "BIGINT", "The same above it.", "auctions.floor"),
    Column("is_first_price", "BOOLEAN", "Whether any auction is.", "auctions.auction_type"),
    Column("has_payments_only", "BOOLEAN", "Whether any auction has.", "auctions.log_detail"),
    Column("is_one_buyer", "BOOLEAN", "Whether any is from a buyer's log.", "auctions.log_detail"),
)

RESERVE_LEVELS = daily_table(
    "reserve_levels",
    "One row per slot, size, hour and price level of 4%: the top two bids at second price.",
    *_CELL,
    Column("price", "DOUBLE", "Where the level starts, as CPM."),
    Column("price_high", "DOUBLE", "Where it ends; the same for a top bid that recurs exactly."),
    Column("tops", "INTEGER", "Top bids in it.", "auctions.top_bid"),
    Column("seconds", "INTEGER", "Second bids in it.", "auctions.second_bid"),
    Column("second_sum", "DOUBLE", "Their sum.", "auctions.second_bid"),
)

AUCTION_SAMPLES = daily_table(
    "auction_samples",
    "One row per auction, for the first 48 of each slot and hour.",
    SLOT,
    HOUR,
    Column("position", "INTEGER", "Its place in the hour, from 0.", "auctions.ts"),
    Column("top_bid", "DOUBLE", "The highest bid, or the payment if higher.", "auctions.top_bid"),
    Column("second_bid", "DOUBLE", "The second bid.", "auctions.second_bid"),
    Column("floor", "DOUBLE", "The logged floor.", "auctions.floor"),
    Column("auction_id", "VARCHAR", "For the first 20, if all bids show.", "auctions.auction_id"),
)

FLOOR_STEPS = daily_table(
    "floor_steps",
    "One row per second-price slot with a floor, hour and step: its auctions replayed with every "
    "floor multiplied by 1.08 to the power of the step.",
    SLOT,
    HOUR,
    Column("is_control", "BOOLEAN", "True for steps down, which only the control shows."),
    Column("step", "INTEGER", "From −9 to 4; 0 is the floor in force."),
    Column("auctions", "BIGINT", "Unsold ones included.", "auctions.auction_id"),
    Column("floor", "DOUBLE", "The mean floor in force.", "auctions.floor"),
    Column("revenue", "DOUBLE", "The sum of CPM due.", "auctions.top_bid auctions.second_bid"),
    Column("sold", "BIGINT", "Auctions that sell.", "auctions.top_bid"),
    Column(
        "smooth_revenue", "DOUBLE", "As if no floor passed a fixed-price bid.", "auctions.top_bid"
    ),
    Column("smooth_sold", "BIGINT", "The same for the sales.", "auctions.top_bid"),
)

STAGES = (
    Stage(
        "reserve_summaries",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.papers:summarise_auctions",
        (RESERVE_CELLS, RESERVE_LEVELS, AUCTION_SAMPLES, FLOOR_STEPS),
        (Input("auctions"),),
        version=2,
    ),
)
