"""Floors by audience."""

from pipeline.graph.model import (
    EVIDENCE,
    HISTORY_DAYS,
    SLOT,
    Column,
    Input,
    Phase,
    Stage,
    daily_table,
)
from pipeline.graph.reserves.plan import SUMMARIES

_PAID, _TOP = "auctions.payment", "auctions.top_bid"
_AUDIENCE = Column("audience", "VARCHAR", "Its values, as JSON. `*` is a rare or missing one.")
_ARM = Column("arm", "VARCHAR", "As logged; empty outside an experiment.", "auctions.arm")
_IS_FIRST_PRICE = Column("is_first_price", "BOOLEAN", "Whether any auction is.")
_WINNING_BIDS = (
    _IS_FIRST_PRICE,
    Column("auctions", "BIGINT", "Unsold ones included.", "auctions.auction_id"),
    Column("sold", "BIGINT", "Auctions that sold.", "auctions.is_sold"),
    Column("floor", "DOUBLE", "The median logged floor.", "auctions.floor"),
    Column("log_sum", "DOUBLE", "The sum of the winning bids' logarithms.", _TOP),
    Column("log_squares", "DOUBLE", "The sum of their squares.", _TOP),
    Column("revenue", "DOUBLE", "The sum of payments, as CPM.", _PAID),
)
_FITTED = "floor_plan.best"

AUDIENCE_CELLS = daily_table(
    "audience_cells",
    "One row per slot, audience and arm, on slots with several of `reserves.audiences`.",
    SLOT,
    _AUDIENCE,
    _ARM,
    Column("role", "VARCHAR", "The arm without its file's date and shares.", "auctions.arm"),
    *_WINNING_BIDS,
    Column("capped_revenue", "DOUBLE", "Capped at the audience's 99.5th percentile.", _PAID),
    Column("capped_squares", "DOUBLE", "The sum of their squares.", _PAID),
)

AUDIENCE_BIDS = daily_table(
    "audience_bids",
    "One row per second-price slot, audience and price level of 8%: the bids at or over their "
    "auction's floor.",
    SLOT,
    _AUDIENCE,
    Column("price", "DOUBLE", "Where the level starts, as CPM."),
    Column("entries", "INTEGER", "Auctions whose floor lets them show this level first."),
    Column("openings", "INTEGER", "Auctions that would pay a floor from this level up.", _TOP),
    Column("tops", "INTEGER", "Top bids in it.", _TOP),
    Column(
        "second_gaps", "DOUBLE", "From second bids in it to its end, summed.", "auctions.second_bid"
    ),
)

FIELD_CELLS = daily_table(
    "field_cells",
    "One row per slot, arm and value of a logged field that `reserves.audiences` lacks. Bids and "
    "floors are relative to their audience's usual winning bid.",
    SLOT,
    Column("field", "VARCHAR", "Such as `country`, or an attribute."),
    Column("value", "VARCHAR", "As logged. `*` is a rare or missing one."),
    _ARM,
    *_WINNING_BIDS,
    Column("bids", "BIGINT", "In the auctions that sold, if counted.", "auctions.bid_count"),
)

AUDIENCE_FLOORS = daily_table(
    "audience_floors",
    "One row per slot with several audiences, audience and arm: the next day's all-day floors, "
    "for each slot's 200 richest audiences. They are served where `reserve_recommendations` has "
    "`audience_fields`, as far as a file has room for rules.",
    SLOT,
    _AUDIENCE,
    Column("arm", "VARCHAR", "`best`, or a trial."),
    Column("floor", "DOUBLE", "As CPM.", _FITTED),
    Column("own_floor", "DOUBLE", "Your own.", "floor_plan.own_floor"),
    Column("previous_floor", "DOUBLE", "In the newest log.", "floor_plan.previous_floor"),
    Column("least_allowed", "DOUBLE", "The least that the settings and contracts allow."),
    Column("price_level", "DOUBLE", "The forecast of a high top bid, as CPM.", _FITTED),
    Column("daily_auctions", "DOUBLE", "Unsold ones included.", "floor_plan.daily_auctions"),
    Column("daily_revenue", "DOUBLE", "What it has lately earned in a day."),
    Column("expected_gain", "DOUBLE", "Modelled: per day over the own floor."),
)

AUDIENCE_SLOTS = daily_table(
    "audience_slots",
    "One row per slot with several audiences: whether the plan gives them different floors.",
    SLOT,
    Column("fields", "VARCHAR", "Those of `reserves.audiences` that its requests state."),
    Column("audiences", "INTEGER", "How many its logs show.", "floor_plan.audience"),
    Column("is_first_price", "BOOLEAN", "Whether it is, or learns as if it were, by revenue.csv."),
    Column("is_split", "BOOLEAN", "Whether the plan does."),
    Column(
        "is_in_force", "BOOLEAN", "Whether the newest log has ours.", "floor_standings.is_split"
    ),
    Column("is_fallback", "BOOLEAN", "Whether they lost to the control.", _FITTED),
    Column(
        "spread",
        "DOUBLE",
        "How far the price levels differ from the proportions of your own floors: the "
        "deviation of their logarithms.",
        _FITTED,
    ),
    Column("held_out_gain", "DOUBLE", "0 where the own floors stay, and else empty.", _FITTED),
    Column("gain_error", "DOUBLE", "The standard deviation of `expected_gain`.", _FITTED),
    Column("gain_over_single", "DOUBLE", "Empty: no single floor is planned beside them.", _FITTED),
    Column("expected_gain", "DOUBLE", "Modelled: per day over the own floors."),
    Column("single_floor", "DOUBLE", "The best floor for all audiences."),
    Column("leading_audience", "VARCHAR", "The one whose floors would serve all the others best."),
    Column("typical_floor", "DOUBLE", "The mean floor, by the audiences' revenue."),
    HISTORY_DAYS,
)

AUDIENCE_HINTS = daily_table(
    "audience_hints",
    "One row per logged field that `reserves.audiences` lacks: about what floors by it would add.",
    Column("field", "VARCHAR", "Such as `country`, or an attribute.", "field_cells.field"),
    Column("slots", "INTEGER", "Those whose logs have it."),
    Column("daily_gain", "DOUBLE", "Over the best single floors.", "field_cells.log_sum"),
    Column("has_first_price", "BOOLEAN", "Whether that needs bidders who respond to floors."),
    EVIDENCE,
)

STAGES = (
    Stage(
        "audience_cells",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.audiences:summarise_by_audience",
        (AUDIENCE_CELLS, AUDIENCE_BIDS, FIELD_CELLS, *SUMMARIES.values()),
        (Input("auctions"),),
        version=4,
        settings=("reserves.audiences", "logs.attributes"),
    ),
    Stage(
        "audience_floors",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves.audiences:describe_audiences",
        (AUDIENCE_FLOORS, AUDIENCE_SLOTS, AUDIENCE_HINTS),
        (Input("field_cells", "window"), Input("floor_plan"), Input("floor_standings")),
        version=3,
        settings=("reserves", "market.assumed_bid_count"),
    ),
)
