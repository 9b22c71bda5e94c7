"""Bid prices for signed contracts and bookings, and what they earned."""

from pipeline.graph.auctions import AUCTIONS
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
from pipeline.sheets.obligations import obligations

_SAMPLED = (
    "hour top_bid second_bid floor payment is_sold auction_type log_detail size country device "
    "site attributes is_deal media_type contract contract_arm steered_reserve displaced_payment"
)

CONTRACT_SAMPLES = daily_table(
    "contract_samples",
    "One row per auction of a sample of about 100,000 a day, from which contracts are planned.",
    SLOT,
    Column("weight", "DOUBLE", "The slot's auctions that it stands for.", "slot_market.supply"),
    *(
        Column(column.name, column.type, column.description, f"auctions.{column.name}")
        for column in AUCTIONS.columns
        if column.name in _SAMPLED.split()
    ),
)

_BIDS = "contract_samples.top_bid contract_samples.payment"

CONTRACT_BID_PRICES = daily_table(
    "contract_bid_prices",
    "One row per contract or booking that runs on the next day.",
    Column("contract", "VARCHAR", "The contract's name."),
    Column("bid_price", "DOUBLE", "v: an impression is worth γ·quality − v to it, as CPM.", _BIDS),
    Column("target_impressions", "BIGINT", "What it should get on the next day."),
    Column(
        "expected_shortfall",
        "DOUBLE",
        "What the plan leaves undelivered of that.",
        "supply_forecasts.supply",
    ),
    Column(
        "matching_impressions",
        "DOUBLE",
        "The next day's expected impressions within its targeting.",
        "contract_samples.weight supply_forecasts.supply",
    ),
    Column("gamma", "DOUBLE", "γ, as set or as chosen for `contracts.target_quality`."),
    Column("gap", "DOUBLE", "The most by which the plan's yield is below the best, as a fraction."),
    HISTORY_DAYS,
    CAVEAT,
)

CONTRACT_POLICIES = daily_table(
    "contract_policies",
    "One row, if a contract runs on the next day: all that an ad server needs to deliver it.",
    DELIVERY_DAY,
    Column(
        "plan",
        "VARCHAR",
        "The JSON of `slotyield export bid-prices`.",
        "contract_bid_prices.bid_price",
    ),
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
    Column("exchange_revenue", "DOUBLE", "From the targeted impressions.", _BIDS),
    Column("quality", "DOUBLE", "The sum of quality delivered.", "contract_samples.attributes"),
    Column("mean_quality", "DOUBLE", "Quality per impression owed, less any shortfall."),
    Column("is_chosen", "BOOLEAN", "True for the γ of the plan."),
    EVIDENCE,
    CAVEAT,
)

SLOT_COMMITMENTS = daily_table(
    "slot_commitments",
    "One row per slot on which contracts or bookings draw, and delivery day of the horizon.",
    SLOT,
    DELIVERY_DAY,
    Column(
        "impressions",
        "DOUBLE",
        "What signed contracts are expected to take.",
        "contract_samples.weight supply_forecasts.supply",
    ),
    Column("booked_impressions", "DOUBLE", "What bookings are expected to take."),
    Column(
        "opportunity_cost",
        "DOUBLE",
        "What an impression on offer to the exchange is worth to both, as CPM before its share.",
        _BIDS,
    ),
    Column(
        "contract_cost",
        "DOUBLE",
        "Its part that is for signed contracts. Bookings are served whatever is bid.",
        _BIDS,
    ),
    Column(
        "is_steered",
        "BOOLEAN",
        "Whether `Policy` or Ad Manager paces the slot's contracts, so no floor needs raising.",
        "contract_samples.contract_arm",
    ),
)

CONTRACT_EVALUATION = daily_table(
    "contract_evaluation",
    "One row per delivery policy, on the day's auctions that contracts could use. Once the plan is "
    "live its own row is observed, and is the only one if the log cannot show a baseline.",
    Column(
        "policy",
        "VARCHAR",
        "`bid_price`, `even_pacing`, `even_pacing_at_your_floors`, `greedy`, `static_price` or "
        "`contracts_first`.",
    ),
    Column(
        "exchange_revenue",
        "DOUBLE",
        "What the exchange pays, less its share and the cost of calling it.",
        "auctions.top_bid auctions.payment contract_policies.plan",
    ),
    Column(
        "comparable_revenue",
        "DOUBLE",
        "That, charged for delivering fewer impressions or less quality than `contracts_first`.",
    ),
    Column("quality", "DOUBLE", "The sum of quality delivered.", "auctions.attributes"),
    Column("shortfall_penalty", "DOUBLE", "What the missing impressions cost."),
    Column("yield", "DOUBLE", "exchange_revenue + γ·quality / 1000 − shortfall_penalty."),
    Column("impressions", "BIGINT", "The auctions replayed.", "auctions.auction_id"),
    Column("impressions_delivered", "BIGINT", "To all contracts."),
    Column("impressions_short", "BIGINT", "Missing from the day's targets."),
    Column("off_target_share", "DOUBLE", "The share of deliveries outside the targeting."),
    Column(
        "plan_gain",
        "DOUBLE",
        "For even pacing: the exchange revenue that `bid_price` adds to it, less any quality lost.",
        "auctions.contract auctions.contract_arm auctions.payment",
    ),
    Column("plan_gain_low", "DOUBLE", "The low end of its 95% interval."),
    Column("plan_gain_high", "DOUBLE", "The high end."),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

CONTRACT_SLOTS = daily_table(
    "contract_slots",
    "One row per slot: its part in the replay of `contract_evaluation`.",
    SLOT,
    Column("impressions", "BIGINT", "The auctions replayed.", "auctions.auction_id"),
    Column("observed_revenue", "DOUBLE", "What they paid.", "auctions.payment"),
    Column(
        "contracts_first_revenue",
        "DOUBLE",
        "What they pay at their floors, less the exchange's share, if contracts are served first.",
        "auctions.payment",
    ),
    Column(
        "baseline_revenue",
        "DOUBLE",
        "Under even pacing: at your floors, or at the best ordinary ones once the plan is live.",
        "auctions.payment",
    ),
)

STAGES = (
    Stage(
        "contract_samples",
        "contracts",
        Phase.LOGS,
        "pipeline.steps.contracts.samples:sample_auctions",
        (CONTRACT_SAMPLES,),
        (Input("auctions"), Input("slot_market")),
        version=5,
    ),
    Stage(
        "contract_bid_prices",
        "contracts",
        Phase.PLANS,
        "pipeline.steps.contracts.bid_prices:plan_contracts",
        (
            CONTRACT_BID_PRICES,
            CONTRACT_POLICIES,
            CONTRACT_PACING,
            CONTRACT_FRONTIER,
            SLOT_COMMITMENTS,
        ),
        (
            Input("contract_samples", "window"),
            Input("set_floors"),
            Input("slot_keys", "window"),
            Input("supply_forecasts"),
        ),
        version=4,
        settings=(
            "contracts",
            "logs.attributes",
            "reserves.min_floor",
            "guaranteed.horizon_days",
            "guaranteed.bookings",
        ),
        user_data=obligations,
        checks=(
            Check("contracts_can_be_met", "The supply covers every contract, over the horizon."),
            Check("contracts_match_traffic", "The logs hold what each contract asks for."),
            Check("deliveries_have_no_gaps", "Each day up to a contract's last report has one."),
            Check("target_quality_reached", "The plan delivers `contracts.target_quality`."),
            Check("bid_prices_certified", "The plan's yield is within 0.01% of the best."),
        ),
    ),
    Stage(
        "contract_evaluation",
        "contracts",
        Phase.EVALUATION,
        "pipeline.steps.contracts.evaluation:evaluate_contracts",
        (CONTRACT_EVALUATION, CONTRACT_SLOTS),
        (Input("auctions"), Input("contract_policies", "plan_in_force")),
        version=3,
        settings=("contracts.resolves_per_day",),
        checks=(
            Check("contracts_are_marked", "The log shows what `Policy` did, and has a control."),
        ),
    ),
)
