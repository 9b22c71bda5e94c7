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
        (CONTRACT_BID_PRICES, SLOT_COMMITMENTS),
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
