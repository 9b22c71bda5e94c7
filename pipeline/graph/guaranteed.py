"""The rate card for guaranteed sales, and what it would have earned."""

from pipeline.graph.market import COMPETITION_GROUP, DELIVERY_DAY, SEGMENT
from pipeline.graph.model import (
    CAVEAT,
    EVIDENCE,
    HISTORY_DAYS,
    PLAN_DAY,
    SLOT,
    Check,
    Column,
    Input,
    Phase,
    Stage,
    daily_table,
)
from pipeline.sheets.bookings import open_bookings, recent_bookings

PRICES_RECORD = "rate-card-prices.parquet"
"""What each publication keeps, for the next night to hold its prices against."""

_MODEL = (
    Column("model", "VARCHAR", "`continuous` or `stochastic`."),
    Column("is_recommended", "BOOLEAN", "True for the one model that the rate card uses."),
)
_REASON = Column("reason", "VARCHAR", "Why nothing is sold in advance, if so.")

_BIDS = "spot_samples.top_bid spot_samples.second_bid floor_plan.best"

SPOT_VALUES = daily_table(
    "spot_values",
    "One row per slot that has curves of its own, and per segment if those are priced apart: how "
    "the next day's floors change what its auctions earn. Prices are CPM.",
    SLOT,
    SEGMENT,
    Column("phi_change", "DOUBLE", "The mean payment, less that of the window.", _BIDS),
    Column("psi_change", "DOUBLE", "The same for the standard deviation of payments.", _BIDS),
    Column("pi_change", "DOUBLE", "The same for the mean accepted top bid.", _BIDS),
    Column("unsold_share", "DOUBLE", "The share of auctions that will not sell.", _BIDS),
    Column(
        "bidder_value",
        "DOUBLE",
        "What an auction loses if a high bidder stays away. Empty if the log has no top bids.",
        f"{_BIDS} spot_samples.third_bid",
    ),
    Column(
        "xi",
        "DOUBLE",
        "The ξ at which to read the curves, if floors moved or prices have just risen.",
        "spot_samples.bid_count",
    ),
)

PG_PLANS = daily_table(
    "pg_plans",
    "One row per slot, delivery day and model, and per segment if those are priced apart. "
    "Revenues are of what contracts and bookings have left. A slot too small to plan has one row.",
    SLOT,
    SEGMENT,
    DELIVERY_DAY,
    *_MODEL,
    Column("supply", "DOUBLE", "The forecast impressions.", "supply_forecasts.supply"),
    Column("committed", "DOUBLE", "What contracts will take.", "slot_commitments.impressions"),
    Column("booked", "DOUBLE", "What has been sold so far."),
    Column(
        "available",
        "DOUBLE",
        "What can be delivered with probability 1 − ω, less those two.",
        "supply_forecasts.deliverable slot_commitments.impressions",
    ),
    Column("quantity", "DOUBLE", "The impressions still to sell ahead.", "demand_parameters.zeta"),
    Column("guaranteed_share", "DOUBLE", "quantity / supply.", "supply_forecasts.supply"),
    Column(
        "spot_price",
        "DOUBLE",
        "φ if nothing more is sold ahead, under the next day's floors.",
        "slot_curves.phi spot_values.phi_change",
    ),
    Column("bidder_share", "DOUBLE", "The share of buyers who would otherwise have bid, as set."),
    Column(
        "break_even_price",
        "DOUBLE",
        "Under this price a sale loses money, at that share.",
        "spot_values.bidder_value slot_commitments.contract_cost",
    ),
    Column("min_price", "DOUBLE", "The lowest price allowed.", "slot_curves.phi"),
    Column(
        "pg_revenue", "DOUBLE", "From those sales, net of penalties.", "demand_parameters.alpha"
    ),
    Column(
        "rtb_revenue", "DOUBLE", "From the rest, less what the sales cost it.", "slot_curves.phi"
    ),
    Column("spot_only_revenue", "DOUBLE", "From auctioning everything.", "slot_curves.phi"),
    _REASON,
    EVIDENCE,
    HISTORY_DAYS,
    CAVEAT,
)

PG_SCHEDULES = daily_table(
    "pg_schedules",
    "One row per plan and sale day on which it is open. The rate card is the next day's rows.",
    SLOT,
    SEGMENT,
    DELIVERY_DAY,
    *_MODEL,
    Column("sale_day", "DATE", "The day on which the price is offered."),
    Column("price", "DOUBLE", "The guaranteed price, as CPM.", "demand_parameters.alpha"),
    Column(
        "price_cap",
        "DOUBLE",
        "The most that a buyer would pay, or the least that the overnight limit allows if more.",
        "slot_curves.pi",
    ),
    Column("quantity", "DOUBLE", "The impressions expected to sell.", "demand_parameters.zeta"),
)

_REVENUES = (
    Column("impressions_sold", "DOUBLE", "Sold in advance, in R-II.", "price_levels.bids"),
    Column(
        "first_price_revenue", "DOUBLE", "B-I: the accepted top bids, if logged.", "slot_market.pi"
    ),
    Column(
        "second_price_revenue", "DOUBLE", "B-II: what the auctions paid.", "slot_market.revenue"
    ),
    Column(
        "estimated_spot_revenue", "DOUBLE", "B-III: S·φ(Q/S) at the day's S, Q.", "slot_curves.phi"
    ),
    Column("planned_revenue", "DOUBLE", "R-I: what the plan expected.", "demand_parameters.alpha"),
    Column(
        "planned_spot_revenue",
        "DOUBLE",
        "The baseline of R-I: S·φ(Q/S) at the forecast S, Q.",
        "slot_curves.phi supply_forecasts.supply",
    ),
    Column("realised_revenue", "DOUBLE", "R-II: with the day's own bids.", "price_levels.bids"),
    Column(
        "stressed_revenue",
        "DOUBLE",
        "R-II if the highest bidders go guaranteed, and what is left gets no dearer.",
        "price_levels.bids",
    ),
)

_LOST = "slot_market.phi spot_samples.second_bid spot_samples.third_bid"

PG_EVALUATION = daily_table(
    "pg_evaluation",
    "One row per slot and model, and per segment if those are priced apart: a whole selling "
    "period for this delivery day, priced from the parameters known the day before.",
    SLOT,
    SEGMENT,
    *_MODEL,
    COMPETITION_GROUP,
    *_REVENUES,
    Column(
        "sold_revenue", "DOUBLE", "The part of R-II from sales in advance.", "price_levels.bids"
    ),
    Column("sold_spot_revenue", "DOUBLE", "Those impressions at the day's φ.", "slot_market.phi"),
    Column("is_booked", "BOOLEAN", "Whether the next five rest on real bookings, and not on R-II."),
    Column("lever_impressions", "DOUBLE", "Those sold in advance.", "price_levels.bids"),
    Column("lever_spot_revenue", "DOUBLE", "Those at the day's φ.", "slot_market.phi"),
    Column("gain", "DOUBLE", "Their gain over that, once the buyers are fitted.", _LOST),
    Column("gain_low", "DOUBLE", "The gain if every buyer would otherwise have bid.", _LOST),
    Column("gain_high", "DOUBLE", "If none would, and only reported shortfalls occur.", _LOST),
    _REASON,
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)


def _ratio(name: str, over: str, under: str, less: str = "") -> Column:
    sources = f"pg_evaluation.{over}_revenue pg_evaluation.{under}_revenue"
    return Column(name, "DOUBLE", f"{over}_revenue / {under}_revenue{less}.", sources)


PG_GROUPS = daily_table(
    "pg_groups",
    "One row per competition group and model: `pg_evaluation` summed, as in the paper's Table 9.",
    COMPETITION_GROUP,
    *_MODEL,
    Column("slots", "BIGINT", "The slots in the group.", "pg_evaluation.slot"),
    *(Column(c.name, c.type, c.description, f"pg_evaluation.{c.name}") for c in _REVENUES),
    _ratio("planned_uplift", "planned", "planned_spot", " − 1"),
    _ratio("realised_uplift", "realised", "second_price", " − 1"),
    _ratio("stressed_uplift", "stressed", "second_price", " − 1"),
    _ratio("spot_error", "estimated_spot", "second_price", " − 1"),
    _ratio("spot_capture", "second_price", "first_price"),
    _ratio("realised_capture", "realised", "first_price"),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

_PLANNED_FROM = (
    "slot_commitments", "slot_curves", "demand_parameters", "supply_forecasts", "spot_values",
)  # fmt: skip
_FLOOR_PLAN = ("floor_plan", "control_floors")

STAGES = (
    Stage(
        "spot_values",
        "guaranteed",
        Phase.PLANS,
        "pipeline.steps.guaranteed.spot:value_spot_market",
        (SPOT_VALUES,),
        (Input("spot_samples", "window"), Input("demand_parameters"), *map(Input, _FLOOR_PLAN)),
        version=3,
        settings=("reserves.min_floor",),
    ),
    Stage(
        "pg_plans",
        "guaranteed",
        Phase.PLANS,
        "pipeline.steps.guaranteed.plans:plan_guaranteed",
        (PG_PLANS, PG_SCHEDULES),
        (*(Input(name) for name in _PLANNED_FROM), Input("slot_market", "window")),
        version=3,
        settings=("guaranteed", "reserves.seller_value"),
        user_data=open_bookings,
        recalls=(PRICES_RECORD,),
        checks=(
            Check("prices_within_bounds", "No price is over its cap or under its minimum.", True),
            Check("nothing_oversold", "No plan sells more than is available.", True),
            Check("beats_selling_nothing", "No plan earns less than auctions alone.", True),
            Check("bookings_name_known_slots", "Each open booking's slot is in the logs."),
            Check("bookings_do_not_overlap", "No open booking repeats another."),
            Check("bookings_fit_supply", "Each day's bookings can be delivered."),
        ),
    ),
    Stage(
        "pg_evaluation",
        "guaranteed",
        Phase.EVALUATION,
        "pipeline.steps.guaranteed.evaluation:evaluate_guaranteed",
        (PG_EVALUATION, PG_GROUPS),
        (
            *(Input(name, "plan_in_force") for name in _PLANNED_FROM),
            *(Input(n) for n in ("slot_market", "price_levels", "segment_hours", "segment_levels")),
            Input("spot_samples"),
        ),
        version=3,
        settings=("guaranteed", "market.assumed_bid_count", "reserves.seller_value"),
        user_data=recent_bookings,
    ),
)
