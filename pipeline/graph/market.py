"""Each slot's market: as observed on a day, and as fitted to the window."""

from pipeline.graph.logs import AUCTION_TYPE, LOG_DETAIL
from pipeline.graph.model import HISTORY_DAYS, SLOT, Column, Input, Phase, Stage, daily_table

_OBSERVED = (
    Column("supply", "BIGINT", "S: auctions, unsold ones included.", "auctions.auction_id"),
    Column("demand", "BIGINT", "Q: bids, one a bidder, if counted.", "auctions.bid_count"),
    Column("xi", "DOUBLE", "ξ: demand over supply.", "auctions.bid_count"),
    Column("phi", "DOUBLE", "φ: the mean payment.", "auctions.payment"),
    Column("psi", "DOUBLE", "ψ: the standard deviation of payments.", "auctions.payment"),
    Column("pi", "DOUBLE", "π: the mean top bid.", "auctions.top_bid"),
)
DELIVERY_DAY = Column("delivery_day", "DATE", "The day on which the impressions are served.")
SEGMENT = Column("segment", "VARCHAR", "`all`, or the `high`- or `low`-value part of the slot.")
COMPETITION_GROUP = Column(
    "competition_group", "VARCHAR", "`low`, `high` or `unknown`, by ξ.", "auctions.bid_count"
)

SLOT_MARKET = daily_table(
    "slot_market",
    "One row per slot, as observed that day.",
    SLOT,
    *_OBSERVED,
    Column("revenue", "DOUBLE", "What the auctions paid.", "auctions.payment"),
    Column("fill_rate", "DOUBLE", "The share of auctions that sold.", "auctions.is_sold"),
    COMPETITION_GROUP,
    AUCTION_TYPE,
    LOG_DETAIL,
)

SLOT_HOURS = daily_table(
    "slot_hours",
    "One row per slot and hour, as observed that day.",
    SLOT,
    Column("hour", "INTEGER", "The hour, 0 to 23.", "auctions.hour"),
    *_OBSERVED,
)

PRICE_LEVELS = daily_table(
    "price_levels",
    "One row per slot and price level: a histogram of bids in steps of 2%.",
    SLOT,
    Column("price", "DOUBLE", "The middle of the level.", "bids.bid"),
    Column("bids", "BIGINT", "Bids at it, one a bidder. Only from logs of all bids.", "bids.bid"),
)

SLOT_CURVES = daily_table(
    "slot_curves",
    "One row per slot and grid point. Curves are linear between points, and flat beyond them.",
    SLOT,
    Column("xi", "DOUBLE", "ξ: bidders per auction.", "slot_hours.xi"),
    Column("phi", "DOUBLE", "φ(ξ): the expected payment.", "slot_hours.phi"),
    Column("psi", "DOUBLE", "ψ(ξ): the standard deviation of payments.", "slot_hours.psi"),
    Column("pi", "DOUBLE", "π(ξ): the expected top bid.", "slot_hours.pi"),
    Column("method", "VARCHAR", "The estimator; `pooled` for a thin slot."),
    Column("is_assumed", "BOOLEAN", "Whether ξ is the setting, since the log has no counts."),
    HISTORY_DAYS,
)

DEMAND_PARAMETERS = daily_table(
    "demand_parameters",
    "One row per slot: how buyers of guaranteed impressions arrive and respond to price.",
    SLOT,
    Column("alpha", "DOUBLE", "α: the price effect, per unit of CPM.", "price_levels.bids"),
    Column("beta", "DOUBLE", "β: the time effect on price sensitivity, per day."),
    Column("zeta", "DOUBLE", "ζ: buyers arriving per day at delivery.", "slot_market.demand"),
    Column("eta", "DOUBLE", "η: the time effect on arrivals, per day."),
    *(
        Column(f"is_{name}_fitted", "BOOLEAN", f"False if {name} is assumed.")
        for name in ("alpha", "beta", "zeta", "eta")
    ),
    HISTORY_DAYS,
)

SUPPLY_FORECASTS = daily_table(
    "supply_forecasts",
    "One row per slot that is not thin, and delivery day.",
    SLOT,
    DELIVERY_DAY,
    Column("supply", "DOUBLE", "The expected auctions.", "slot_market.supply"),
    Column("demand", "DOUBLE", "The expected bids.", "slot_market.demand"),
    Column("supply_low", "DOUBLE", "The low end of a 90% interval.", "slot_market.supply"),
    Column("supply_high", "DOUBLE", "The high end of a 90% interval.", "slot_market.supply"),
    HISTORY_DAYS,
)

_WINDOW = tuple(Input(name, "window") for name in ("slot_market", "slot_hours", "price_levels"))

STAGES = (
    Stage(
        "slot_market",
        "market",
        Phase.LOGS,
        "pipeline.steps.market:summarise_market",
        (SLOT_MARKET, SLOT_HOURS, PRICE_LEVELS),
        (Input("auctions"), Input("bids")),
    ),
    Stage(
        "market_model",
        "market",
        Phase.PLANS,
        "pipeline.steps.market:fit_market",
        (SLOT_CURVES, DEMAND_PARAMETERS),
        _WINDOW,
        settings=("market", "guaranteed"),
    ),
    Stage(
        "supply_forecasts",
        "market",
        Phase.PLANS,
        "pipeline.steps.market:forecast_market",
        (SUPPLY_FORECASTS,),
        (Input("slot_market", "window"),),
        settings=("market", "guaranteed.horizon_days"),
    ),
)
