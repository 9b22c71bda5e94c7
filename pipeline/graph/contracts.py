"""Bid prices for signed contracts, and what they earned."""

from pipeline.graph.market import DELIVERY_DAY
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
from pipeline.inputs.contracts import contracts_running

CONTRACT_BID_PRICES = daily_table(
    "contract_bid_prices",
    "One row per contract that runs on the next day.",
    Column("contract", "VARCHAR", "The contract's name."),
    Column("bid_price", "DOUBLE", "v: it is worth γ·quality − v as CPM.", "auctions.top_bid"),
    Column("target_impressions", "BIGINT", "What it should get on the next day."),
    Column("expected_shortfall", "DOUBLE", "What the targeted supply cannot give of that."),
    HISTORY_DAYS,
    CAVEAT,
)

CONTRACT_PACING = daily_table(
    "contract_pacing",
    "One row per contract or booking that runs on this day or within the horizon.",
    Column("contract", "VARCHAR", "The contract's name; `booking:` and a slot and day if booked."),
    Column("kind", "VARCHAR", "`signed` or `booking`."),
    Column("start_day", "DATE", "Its first day."),
    Column("end_day", "DATE", "Its last day."),
    Column("signed_impressions", "BIGINT", "What was promised in all."),
    Column("delivered_impressions", "BIGINT", "What it has had, up to and including this day."),
    Column("is_delivery_assumed", "BOOLEAN", "Whether some of that is assumed, not reported."),
    Column("owed_impressions", "BIGINT", "What is still owed."),
    Column("target_impressions", "BIGINT", "What it should get on the next day."),
    Column(
        "horizon_shortfall",
        "DOUBLE",
        "What the plans for all days of the horizon leave undelivered.",
        "supply_forecasts.supply",
    ),
    CAVEAT,
)

CONTRACT_FRONTIER = daily_table(
    "contract_frontier",
    "One row per γ: the next day's best trade of exchange revenue against placement quality. "
    "There is one row only where quality leaves nothing to trade.",
    Column("gamma", "DOUBLE", "γ: the CPM that a unit of quality is worth."),
    Column("exchange_revenue", "DOUBLE", "From the targeted impressions.", "auctions.payment"),
    Column("quality", "DOUBLE", "The sum of quality delivered.", "auctions.attributes"),
    Column("mean_quality", "DOUBLE", "Quality per impression delivered."),
    Column("is_chosen", "BOOLEAN", "True for the γ of the plan."),
    EVIDENCE,
    CAVEAT,
)

SLOT_COMMITMENTS = daily_table(
    "slot_commitments",
    "One row per slot and delivery day on which contracts draw.",
    SLOT,
    DELIVERY_DAY,
    Column("impressions", "DOUBLE", "What the contracts are expected to take.", "auctions.slot"),
    Column("opportunity_cost", "DOUBLE", "An impression's worth to them.", "auctions.top_bid"),
)

CONTRACT_EVALUATION = daily_table(
    "contract_evaluation",
    "One row per delivery policy, replayed on the day's auctions.",
    Column("policy", "VARCHAR", "`bid_price` or `contracts_first`."),
    Column("exchange_revenue", "DOUBLE", "What the exchange pays.", "auctions.payment"),
    Column("quality", "DOUBLE", "The placement quality delivered."),
    Column("yield", "DOUBLE", "exchange_revenue + γ·quality / 1000."),
    Column("impressions_delivered", "BIGINT", "To all contracts."),
    Column("impressions_short", "BIGINT", "Missing from the day's targets."),
    Column("off_target_share", "DOUBLE", "The share of deliveries outside the targeting."),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

STAGES = (
    Stage(
        "contract_bid_prices",
        "contracts",
        Phase.PLANS,
        "pipeline.steps.contracts:plan_contracts",
        (CONTRACT_BID_PRICES, CONTRACT_PACING, CONTRACT_FRONTIER, SLOT_COMMITMENTS),
        (Input("auctions", "window"),),
        settings=("contracts",),
        user_data=lambda settings, day: contracts_running(settings, day, days_ahead=1),
        checks=(Check("contracts_can_be_met", "The targeted supply covers every contract."),),
    ),
    Stage(
        "contract_evaluation",
        "contracts",
        Phase.EVALUATION,
        "pipeline.steps.contracts:evaluate_contracts",
        (CONTRACT_EVALUATION,),
        (
            Input("auctions"),
            Input("contract_bid_prices", "plan_in_force"),
        ),
        settings=("contracts",),
        user_data=lambda settings, day: contracts_running(settings, day, days_ahead=0),
    ),
)
