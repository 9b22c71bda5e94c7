"""Each slot's market: as observed on a day, and as fitted to the window."""

from pipeline.graph.auctions import AUCTION_TYPE, AUCTIONS, LOG_DETAIL
from pipeline.graph.model import HISTORY_DAYS, SLOT, Check, Column, Input, Phase, Stage, daily_table
from pipeline.sheets.bookings import recent_bookings

_OBSERVED = (
    Column("supply", "BIGINT", "S: auctions, unsold ones included.", "auctions.auction_id"),
    Column("demand", "BIGINT", "Q: bids, one a bidder, if counted.", "auctions.bid_count"),
    Column("xi", "DOUBLE", "ξ: demand over supply.", "auctions.bid_count"),
    Column("phi", "DOUBLE", "φ: the mean payment.", "auctions.payment"),
    Column("psi", "DOUBLE", "ψ: the standard deviation of payments.", "auctions.payment"),
    Column("pi", "DOUBLE", "π: the mean accepted top bid; 0 if unsold.", "auctions.top_bid"),
)
DELIVERY_DAY = Column("delivery_day", "DATE", "The day on which the impressions are served.")
SEGMENT = Column("segment", "VARCHAR", "`all`, or the `high`- or `low`-value part of the slot.")
COMPETITION_GROUP = Column(
    "competition_group", "VARCHAR", "`low`, `high` or `unknown`, by ξ.", "auctions.bid_count"
)

SLOT_MARKET = daily_table(
    "slot_market",
    "One row per slot, as observed that day. Bids that contracts hid are filled in from the "
    "control, in all but `revenue` and `fill_rate`.",
    SLOT,
    *_OBSERVED,
    Column("revenue", "DOUBLE", "What the auctions paid.", "auctions.payment"),
    Column("fill_rate", "DOUBLE", "The share of auctions that sold.", "auctions.is_sold"),
    COMPETITION_GROUP,
    AUCTION_TYPE,
    LOG_DETAIL,
)

_HOUR = Column("hour", "INTEGER", "The hour, 0 to 23.", "auctions.hour")
_LEVEL = (
    Column("price", "DOUBLE", "The middle of the level.", "bids.bid"),
    Column("bids", "BIGINT", "Bids at it, one a bidder. Only from logs of all bids.", "bids.bid"),
)
_THRESHOLD = Column(
    "threshold", "DOUBLE", "The top bid above which an auction is `high`.", "auctions.top_bid"
)

SLOT_HOURS = daily_table(
    "slot_hours", "One row per slot and hour, as observed that day.", SLOT, _HOUR, *_OBSERVED
)

PRICE_LEVELS = daily_table(
    "price_levels",
    "One row per slot and price level: a histogram of bids in steps of 2%.",
    SLOT,
    *_LEVEL,
)

TRAFFIC_HOURS = daily_table(
    "traffic_hours",
    "One row per hour, for all slots together. It shows which days have only some hours of logs.",
    _HOUR,
    _OBSERVED[0],
)

SEGMENT_HOURS = daily_table(
    "segment_hours",
    "One row per slot, value segment and hour. Empty unless `guaranteed.segments` is on.",
    SLOT,
    SEGMENT,
    _THRESHOLD,
    _HOUR,
    *_OBSERVED,
)

SEGMENT_LEVELS = daily_table(
    "segment_levels",
    "One row per slot, value segment and price level. Empty unless `guaranteed.segments` is on.",
    SLOT,
    SEGMENT,
    *_LEVEL,
)

_SAMPLED = (
    "hour bid_count top_bid second_bid floor payment is_sold is_deal auction_type log_detail "
    "site size media_type country device attributes"
)

SPOT_SAMPLES = daily_table(
    "spot_samples",
    "One row per auction of a sample: up to about 50,000 a day, and 5,000 of one slot. They show "
    "what a slot would earn under other floors, or without a bidder.",
    SLOT,
    *(
        Column(column.name, column.type, column.description, f"auctions.{column.name}")
        for column in AUCTIONS.columns
        if column.name in _SAMPLED.split()
    ),
    Column("third_bid", "DOUBLE", "The third bidder's; empty unless all bids show.", "bids.bid"),
    Column("weight", "DOUBLE", "The slot's auctions that it stands for.", "auctions.auction_id"),
)

SLOT_CURVES = daily_table(
    "slot_curves",
    "One row per slot and grid point, with more for segments that are priced apart. Curves are "
    "linear between points, and flat beyond them.",
    SLOT,
    SEGMENT,
    Column("xi", "DOUBLE", "ξ: bidders per auction.", "slot_hours.xi"),
    Column("phi", "DOUBLE", "φ(ξ): the expected payment.", "slot_hours.phi"),
    Column("psi", "DOUBLE", "ψ(ξ): the standard deviation of payments.", "slot_hours.psi"),
    Column("pi", "DOUBLE", "π(ξ): the expected accepted top bid.", "slot_hours.pi"),
    Column("method", "VARCHAR", "The estimator; `pooled` for a thin slot."),
    Column(
        "held_out_error",
        "DOUBLE",
        "The root mean square error of hourly φ on held-out days, over the mean φ.",
        "slot_hours.phi",
    ),
    Column("is_assumed", "BOOLEAN", "Whether the log lacks bid counts or top bids."),
    HISTORY_DAYS,
)

DEMAND_PARAMETERS = daily_table(
    "demand_parameters",
    "One row per slot, with more for segments that are priced apart: how buyers of guaranteed "
    "impressions arrive and respond to price.",
    SLOT,
    SEGMENT,
    Column("alpha", "DOUBLE", "α: the price effect, per unit of CPM.", "price_levels.bids"),
    Column(
        "beta",
        "DOUBLE",
        "β: the time effect on price sensitivity, per day.",
        "supply_forecasts.demand",
    ),
    Column("zeta", "DOUBLE", "ζ: buyers arriving per day at delivery.", "slot_market.demand"),
    Column("eta", "DOUBLE", "η: the time effect on arrivals, per day."),
    Column("omega", "DOUBLE", "ω: the share of guaranteed impressions that is not delivered."),
    *(
        Column(f"is_{name}_fitted", "BOOLEAN", f"False if {name} is assumed.")
        for name in ("alpha", "beta", "zeta", "eta", "omega")
    ),
    Column("alpha_source", "VARCHAR", "`bookings`, `bids`, `payments` or `pooled`."),
    Column("arrival_share", "DOUBLE", "All who consider buying ahead, over demand: ζ/(ηQ)."),
    Column("supply_share", "DOUBLE", "Its share of the slot's auctions.", "segment_hours.supply"),
    Column("demand_share", "DOUBLE", "Its share of the slot's bids.", "segment_hours.demand"),
    _THRESHOLD,
    HISTORY_DAYS,
)

SUPPLY_FORECASTS = daily_table(
    "supply_forecasts",
    "One row per slot of the window, and delivery day.",
    SLOT,
    DELIVERY_DAY,
    Column("supply", "DOUBLE", "The expected auctions.", "slot_market.supply traffic_hours.supply"),
    Column("demand", "DOUBLE", "The expected bids.", "slot_market.demand"),
    Column("supply_low", "DOUBLE", "The low end of a 90% interval.", "slot_market.supply"),
    Column("supply_high", "DOUBLE", "The high end of a 90% interval.", "slot_market.supply"),
    Column("demand_low", "DOUBLE", "The low end of a 90% interval.", "slot_market.demand"),
    Column("demand_high", "DOUBLE", "The high end of a 90% interval.", "slot_market.demand"),
    Column(
        "deliverable", "DOUBLE", "The supply reached with probability 1 − ω.", "slot_market.supply"
    ),
    HISTORY_DAYS,
)

MARKET_DRIFT = daily_table(
    "market_drift",
    "One row per measure of the whole day, beside the same on the window's earlier days.",
    Column("measure", "VARCHAR", "`auctions`, or `price`: the mean payment."),
    Column("value", "DOUBLE", "On this day.", "slot_market.supply slot_market.revenue"),
    Column(
        "typical", "DOUBLE", "The earlier days' median.", "slot_market.supply slot_market.revenue"
    ),
    Column("ratio", "DOUBLE", "value / typical."),
    HISTORY_DAYS,
)

_WINDOW = ("slot_market", "slot_hours", "price_levels", "segment_hours", "segment_levels")

STAGES = (
    Stage(
        "slot_market",
        "market",
        Phase.LOGS,
        "pipeline.steps.market.observed:summarise_market",
        (
            SLOT_MARKET,
            SLOT_HOURS,
            PRICE_LEVELS,
            TRAFFIC_HOURS,
            SEGMENT_HOURS,
            SEGMENT_LEVELS,
            SPOT_SAMPLES,
        ),
        (Input("auctions"), Input("bids")),
        version=4,
        settings=("market.grouping", "guaranteed.segments"),
    ),
    Stage(
        "supply_forecasts",
        "market",
        Phase.PLANS,
        "pipeline.steps.market.forecast:forecast_market",
        (SUPPLY_FORECASTS,),
        tuple(
            Input(name, "window", days=lambda settings: settings.market.forecast_history_days)
            for name in ("slot_market", "traffic_hours")
        ),
        version=1,
        settings=(
            "market.assumed_bid_count",
            "market.forecast_history_days",
            "market.ets_slots",
            "guaranteed.horizon_days",
            "guaranteed.failure_probability",
        ),
    ),
    Stage(
        "market_model",
        "market",
        Phase.PLANS,
        "pipeline.steps.market.fitted:fit_market",
        (SLOT_CURVES, DEMAND_PARAMETERS),
        (*(Input(name, "window") for name in _WINDOW), Input("supply_forecasts")),
        version=1,
        settings=("market", "guaranteed"),
        user_data=recent_bookings,
    ),
    Stage(
        "market_drift",
        "market",
        Phase.PLANS,
        "pipeline.steps.market.drift:measure_drift",
        (MARKET_DRIFT,),
        (Input("slot_market", "window"),),
        version=1,
        settings=("drift",),
        checks=(
            Check("volume_is_usual", "Auctions are within `drift.max_volume_ratio` of typical."),
            Check(
                "prices_are_usual", "The mean payment is within `drift.max_price_ratio` of typical."
            ),
        ),
    ),
)
