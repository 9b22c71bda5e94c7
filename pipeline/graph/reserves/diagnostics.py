"""How bidders behave, which tells how far to trust a floor."""

from pipeline.graph.model import EVIDENCE, SLOT, Check, Column, Input, Phase, Stage, daily_table
from pipeline.graph.reserves.summaries import HOUR

_LIFETIME_DAYS = 28
_BIDDER = Column("bidder", "VARCHAR", "Who bid.", "bids.bidder")
_SAMPLED = Column(
    "bids", "BIGINT", "Bids in each hour's first 20 auctions, on the 500 busiest slots.", "bids.bid"
)

BID_MOMENTS = daily_table(
    "bid_moments",
    "One row per slot and hour whose log shows all bids: what a log-normal is fitted to.",
    SLOT,
    HOUR,
    _SAMPLED,
    Column("log_sum", "DOUBLE", "The sum of their logarithms.", "bids.bid"),
    Column("log_squares", "DOUBLE", "The sum of the squares of those.", "bids.bid"),
)

BID_TESTS = daily_table(
    "bid_tests",
    "One row per slot with 50 sampled bids that vary, and test of their distribution.",
    SLOT,
    Column(
        "test", "VARCHAR", "`kolmogorov_smirnov`, `jarque_bera`, `anderson_darling`, `chi_squared`."
    ),
    Column("distribution", "VARCHAR", "The hypothesis: `log_normal` or `uniform`."),
    _SAMPLED,
    Column("statistic", "DOUBLE", "The test's statistic.", "bids.bid"),
    Column("p_value", "DOUBLE", "Small if the bids do not fit.", "bids.bid"),
    Column("is_rejected", "BOOLEAN", "Whether p_value is below 0.05."),
)

GAIN_BY_BIDDERS = daily_table(
    "gain_by_bidders",
    "One row per slot of `bid_tests` and number of bidders: the optimal reserve against none.",
    SLOT,
    Column("bidders", "INTEGER", "The bidders in every auction: 2, 3, 5 or 10."),
    Column("sigma", "DOUBLE", "The standard deviation of log bids.", "bids.bid"),
    Column(
        "uplift", "DOUBLE", "The expected gain, as a fraction, for log-normal bids.", "bids.bid"
    ),
    EVIDENCE,
)

SLOT_BIDDERS = daily_table(
    "slot_bidders",
    "One row per slot and bidder with 5 sampled bids.",
    SLOT,
    _BIDDER,
    _SAMPLED,
    Column("is_fixed", "BOOLEAN", "Whether nine in ten of them are one price.", "bids.bid"),
    Column("fixed_bid", "DOUBLE", "That price, as CPM.", "bids.bid"),
)

SLOT_BIDDING = daily_table(
    "slot_bidding",
    "One row per slot: who sets its prices.",
    SLOT,
    Column("floor_share", "DOUBLE", "Sales that paid the floor.", "reserve_cells.sold_at_floor"),
    Column("winner_change_rate", "DOUBLE", "How often the top bidder changes.", "bids.bidder"),
    Column("fixed_bidders", "INTEGER", "Bidders who keep to one price.", "bids.bid"),
    Column("varying_bidders", "INTEGER", "The others of `slot_bidders`.", "bids.bid"),
)

BIDDER_DAYS = daily_table(
    "bidder_days",
    "One row per bidder.",
    _BIDDER,
    Column("bids", "BIGINT", "Its bids on all slots.", "bids.bid"),
)

BIDDER_LIFETIMES = daily_table(
    "bidder_lifetimes",
    f"One row per bidder seen in the last {_LIFETIME_DAYS} days.",
    Column("bidder", "VARCHAR", "Who bid.", "bidder_days.bidder"),
    Column("first_day", "DATE", "When it was first seen.", "bidder_days.day"),
    Column("last_day", "DATE", "When it was last seen.", "bidder_days.day"),
    Column("lifetime_days", "INTEGER", "From the one to the other, both counted."),
    Column("active_days", "INTEGER", "The days on which it bid."),
    Column("bids", "BIGINT", "Its bids on those days.", "bidder_days.bids"),
    Column("is_cut_off", "BOOLEAN", "Whether it bid on the first or last day, so may live longer."),
)

BIDDER_ATTRITION = daily_table(
    "bidder_attrition",
    "One row per slot, not thin, whose logged floor moved by a tenth or more within the window.",
    SLOT,
    Column("change_day", "DATE", "The first day after the largest move.", "reserve_cells.floor"),
    Column("floor_before", "DOUBLE", "The mean floor on the day before.", "reserve_cells.floor"),
    Column("floor_after", "DOUBLE", "The mean floor on that day.", "reserve_cells.floor"),
    Column(
        "measure",
        "VARCHAR",
        "`bids` per auction; or where floors hide bids, the `clearing_share` of auctions with a "
        "bid above both floors.",
    ),
    Column("demand_before", "DOUBLE", "The measure before the move.", "reserve_cells.bids"),
    Column("demand_after", "DOUBLE", "The measure since.", "reserve_cells.bids"),
    Column("demand_change", "DOUBLE", "demand_after / demand_before − 1."),
    Column("p_value", "DOUBLE", "One-sided t-test of a fall, paired by hour of the day."),
    Column("is_attrition", "BOOLEAN", "Whether a rise was followed by a clear fall of 5% or more."),
)

STAGES = (
    Stage(
        "bid_diagnostics",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.diagnostics:diagnose_bids",
        (BID_TESTS, BID_MOMENTS, GAIN_BY_BIDDERS, SLOT_BIDDERS, SLOT_BIDDING, BIDDER_DAYS),
        (Input("bids"), Input("auction_samples"), Input("reserve_cells")),
        version=1,
    ),
    Stage(
        "bidder_trends",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves.diagnostics:follow_bidders",
        (BIDDER_ATTRITION, BIDDER_LIFETIMES),
        (
            Input("reserve_cells", "window"),
            Input("reserve_levels", "window"),
            Input("bidder_days", "window", days=lambda settings: _LIFETIME_DAYS),
        ),
        version=1,
        settings=("market.min_auctions",),
        checks=(Check("bidders_stay", "No slot lost demand after its floor was raised."),),
    ),
)
