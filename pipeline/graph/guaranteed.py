"""The rate card for guaranteed sales, and what it would have earned."""

from pipeline.graph.market import DELIVERY_DAY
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

_MODEL = Column("model", "VARCHAR", "`continuous` or `stochastic`.")

PG_PLANS = daily_table(
    "pg_plans",
    "One row per slot, delivery day and model. A slot with no plan has one row, with the reason.",
    SLOT,
    DELIVERY_DAY,
    _MODEL,
    Column("guaranteed_share", "DOUBLE", "The share to sell ahead.", "supply_forecasts.supply"),
    Column(
        "pg_revenue", "DOUBLE", "From those sales, net of penalties.", "demand_parameters.alpha"
    ),
    Column("rtb_revenue", "DOUBLE", "From auctioning the rest.", "slot_curves.phi"),
    Column("spot_only_revenue", "DOUBLE", "From auctioning everything.", "slot_curves.phi"),
    Column("reason", "VARCHAR", "Why nothing is sold in advance, if so."),
    EVIDENCE,
    HISTORY_DAYS,
    CAVEAT,
)

PG_SCHEDULES = daily_table(
    "pg_schedules",
    "One row per slot, delivery day, model and sale day, for plans that sell anything.",
    SLOT,
    DELIVERY_DAY,
    _MODEL,
    Column("sale_day", "DATE", "The day on which the price is offered."),
    Column("price", "DOUBLE", "The guaranteed price, as CPM.", "demand_parameters.alpha"),
    Column("price_cap", "DOUBLE", "The most that a buyer would pay.", "slot_curves.pi"),
    Column("quantity", "DOUBLE", "The impressions expected to sell.", "demand_parameters.zeta"),
)

PG_EVALUATION = daily_table(
    "pg_evaluation",
    "One row per slot and model: a whole selling period for this delivery day, priced from the "
    "parameters known the day before.",
    SLOT,
    _MODEL,
    Column("first_price_revenue", "DOUBLE", "B-I: the sum of top bids.", "slot_market.pi"),
    Column(
        "second_price_revenue", "DOUBLE", "B-II: what the auctions paid.", "slot_market.revenue"
    ),
    Column("estimated_spot_revenue", "DOUBLE", "B-III: the estimate of that.", "slot_curves.phi"),
    Column("planned_revenue", "DOUBLE", "R-I: what the plan expected.", "demand_parameters.alpha"),
    Column("realised_revenue", "DOUBLE", "R-II: with the day's own bids.", "price_levels.bids"),
    Column(
        "stressed_revenue",
        "DOUBLE",
        "R-II if the highest bidders go guaranteed, and what is left gets no dearer.",
        "price_levels.bids",
    ),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

_MODEL_TABLES = ("slot_curves", "demand_parameters", "supply_forecasts")

STAGES = (
    Stage(
        "pg_plans",
        "guaranteed",
        Phase.PLANS,
        "pipeline.steps.guaranteed:plan_guaranteed",
        (PG_PLANS, PG_SCHEDULES),
        (*(Input(name) for name in _MODEL_TABLES), Input("slot_market", "window")),
        settings=("guaranteed",),
    ),
    Stage(
        "pg_evaluation",
        "guaranteed",
        Phase.EVALUATION,
        "pipeline.steps.guaranteed:evaluate_guaranteed",
        (PG_EVALUATION,),
        (
            *(Input(name, "plan_in_force") for name in _MODEL_TABLES),
            Input("slot_market"),
            Input("price_levels"),
        ),
        settings=("guaranteed", "market"),
    ),
)
