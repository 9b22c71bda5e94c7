"""Floor prices, and what they would have earned."""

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
from pipeline.graph.reserves.own import IS_BY_AUDIENCE, ORDINARY, OWN_FLOOR
from pipeline.graph.reserves.page import RECENT
from pipeline.graph.reserves.plan import FLOOR_BELIEFS, FLOOR_PLAN, HISTORY_LENGTH, SUMMARIES
from pipeline.graph.reserves.summaries import HOUR
from pipeline.sheets.own_floors import given_floors
from pipeline.sheets.slots import slot_map

_BIDS = "reserve_levels.tops reserve_levels.second_sum"
_POLICY = Column(
    "policy",
    "VARCHAR",
    "One of the papers' policies; `logged` for the floors in force; or the plan's `own`, "
    "`planned`, `experiment` or `audience`.",
)
_IS_RECOMMENDED = Column("is_recommended", "BOOLEAN", "True for one policy of each slot.")
_REASON = Column("reason", "VARCHAR", "Why the floor is yours or ours.")
_ALL_DAY = Column("all_day_reserve", "DOUBLE", "The floor in a file without hours.", _BIDS)
_HELD_OUT_GAIN = Column(
    "held_out_gain",
    "DOUBLE",
    "Of a paper's policy: revenue and seller's value gained per day over the logged floors, on "
    "days that it was not fitted to. The plan's own floors are scored the next day instead.",
    _BIDS,
)
_SCORED = (
    Column("auctions", "BIGINT", "The auctions replayed.", "auctions.auction_id"),
    Column(
        "revenue",
        "DOUBLE",
        "What the exchange pays, or in an experiment what revenue.csv says. "
        "Empty if the log hides the answer.",
        "reserve_prices.reserve auctions.top_bid auctions.second_bid",
    ),
    Column(
        "baseline_revenue",
        "DOUBLE",
        "At the own floors. Empty if the log does not show it.",
        "auctions.payment own_floors.floor experiment_cells.revenue",
    ),
)

RESERVE_PRICES = daily_table(
    "reserve_prices",
    "One row per slot, hour and policy: the floors for the next day.",
    SLOT,
    HOUR,
    _POLICY,
    Column(
        "reserve",
        "DOUBLE",
        "The floor, as CPM; the usual one if the policy moves it.",
        f"{_BIDS} floor_bins.tops",
    ),
    _IS_RECOMMENDED,
    _HELD_OUT_GAIN,
    _REASON,
    HISTORY_DAYS,
    CAVEAT,
)

RESERVE_RECOMMENDATIONS = daily_table(
    "reserve_recommendations",
    "One row per slot: the plan's floor, and the case for it.",
    SLOT,
    _POLICY,
    Column("auctions", "BIGINT", "In the window.", "reserve_cells.auctions"),
    _ALL_DAY,
    OWN_FLOOR,
    IS_BY_AUDIENCE,
    Column(
        "audience_fields",
        "VARCHAR",
        "If the slot is split, by what. Its floors are then in `audience_floors`, and the one here "
        "is for an ad server that takes no more.",
        "floor_cells.audience",
    ),
    Column("typical_floor", "DOUBLE", "Of floors by audience, the mean by their revenue."),
    Column("own_factor", "DOUBLE", "1 where the own floors stay, and else empty."),
    Column("previous_floor", "DOUBLE", "The usual floor of the newest log.", "reserve_cells.floor"),
    *ORDINARY,
    Column("raised_for", "DOUBLE", "The same as `lowest_reserve`."),
    Column("daily_revenue", "DOUBLE", "What the slot earns in a day.", "reserve_cells.payments"),
    Column("lowest_reserve", "DOUBLE", "The least that the settings and contracts allow."),
    Column("is_exported", "BOOLEAN", "False if the slot has no floor."),
    Column("has_varying_floor", "BOOLEAN", "Whether logged floors vary within an hour and size."),
    _HELD_OUT_GAIN,
    Column("price_level", "DOUBLE", "The forecast of a high top bid, as CPM.", "floor_bins.tops"),
    Column("expected_gain", "DOUBLE", "Modelled: per day over the own floors.", "floor_bins.tops"),
    Column("gain_error", "DOUBLE", "The standard deviation of `expected_gain`."),
    Column("all_day_cost", "DOUBLE", "What the all-day floor gives up per day.", _BIDS),
    Column("rule_value", "DOUBLE", "Modelled: what is lost per day at the own floors.", _BIDS),
    Column(
        "is_raised_by_contracts",
        "BOOLEAN",
        "Whether the floor guards an impression's worth to contracts.",
        "slot_commitments.contract_cost",
    ),
    Column("is_one_buyer", "BOOLEAN", "Whether the log holds only one buyer's wins."),
    _REASON,
    HISTORY_DAYS,
    CAVEAT,
)

RESERVE_SIZE_PRICES = daily_table(
    "reserve_size_prices",
    "One row per slot, size, hour and policy, where a slot's sizes have different floors.",
    SLOT,
    Column("size", "VARCHAR", "The ad size.", "reserve_levels.size"),
    HOUR,
    _POLICY,
    Column("reserve", "DOUBLE", "The floor, as CPM.", _BIDS),
    _ALL_DAY,
)

RESERVE_PARAMETERS = daily_table(
    "reserve_parameters",
    "One row per slot, policy, parameter and hour: what `Pricer.from_rows` takes.",
    SLOT,
    _POLICY,
    Column("parameter", "VARCHAR", "The parameter's name."),
    Column("hour", "INTEGER", "The hour, 0 to 23; empty for all hours."),
    Column("value", "DOUBLE", "As tuned.", "auction_samples.top_bid bid_moments.log_sum"),
)

RESERVE_CURVES = daily_table(
    "reserve_curves",
    "One row per slot that is planned on its own, and all-day floor: the window replayed.",
    SLOT,
    Column("reserve", "DOUBLE", "The floor, as CPM."),
    Column("revenue", "DOUBLE", "Exchange revenue per day.", _BIDS),
    Column("fill_rate", "DOUBLE", "The share of auctions that sell.", "reserve_levels.tops"),
)

RESERVE_EVALUATION = daily_table(
    "reserve_evaluation",
    "One row per slot and policy: the floors in force on the day's auctions, against the own.",
    SLOT,
    _POLICY,
    _IS_RECOMMENDED,
    Column("is_live", "BOOLEAN", "Whether our floors ran: a recommended revenue was then paid."),
    *_SCORED,
    Column("uplift", "DOUBLE", "revenue / baseline_revenue − 1."),
    Column("uplift_low", "DOUBLE", "The low end of a 95% interval."),
    Column("uplift_high", "DOUBLE", "The high end of a 95% interval."),
    Column("wilcoxon_p", "DOUBLE", "Signed-rank test of hourly revenue against the baseline's."),
    Column("fill_rate", "DOUBLE", "The share of auctions that sell.", "auctions.top_bid"),
    Column("baseline_fill_rate", "DOUBLE", "The same at the own floors.", "auctions.is_sold"),
    Column("censored_share", "DOUBLE", "Auctions whose outcome the log hides.", "auctions.floor"),
    Column(
        "all_day_revenue",
        "DOUBLE",
        "If recommended, and not live: the revenue at the all-day floors.",
    ),
    EVIDENCE,
    PLAN_DAY,
    CAVEAT,
)

RESERVE_HOURS = daily_table(
    "reserve_hours",
    "One row per slot and hour: the recommended floors in force, on the day's auctions.",
    SLOT,
    HOUR,
    *_SCORED,
    EVIDENCE,
)

_PLAN = (RESERVE_PRICES, RESERVE_RECOMMENDATIONS, RESERVE_SIZE_PRICES, RESERVE_PARAMETERS)
_ALSO_SERVED = ("floor_plan", "control_floors")
_FOR_POLICIES = ("reserve_cells", "reserve_levels", "auction_samples", "bid_moments")
_FOR_PLANNER = (
    "site_cells",
    "site_revenue",
    *(table.name for table in SUMMARIES.values()),
    "page_revenue",
)

STAGES = (
    Stage(
        "reserve_prices",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves.floors:plan_reserves",
        (*_PLAN, RESERVE_CURVES, FLOOR_PLAN, FLOOR_BELIEFS),
        (
            *(Input(name, "window") for name in _FOR_POLICIES),
            *(Input(name, "window", days=lambda s: HISTORY_LENGTH) for name in _FOR_PLANNER),
            *map(Input, ("floor_standings", "control_floors", "set_floors", "slot_commitments")),
        ),
        version=7,
        settings=(
            "reserves",
            *(f"market.{name}" for name in ("min_auctions", "assumed_bid_count")),
            *(f"experiments.{name}" for name in ("is_enabled", "max_step")),
        ),
    ),
    Stage(
        "reserve_evaluation",
        "reserves",
        Phase.EVALUATION,
        "pipeline.steps.reserves.evaluation:evaluate_reserves",
        (RESERVE_EVALUATION, RESERVE_HOURS),
        (
            *map(Input, ("auctions", "own_floors", "floor_standings", "experiment_cells")),
            *(Input(table.name, "plan_in_force") for table in _PLAN),
            *(Input(name, "plan_in_force") for name in _ALSO_SERVED),
            Input("slot_keys", "window"),
            RECENT,
        ),
        user_data=lambda settings, day: (slot_map(settings).keys, given_floors(settings, day)),
        settings=(
            "reserves",
            *(f"logs.{name}" for name in ("slots", "attributes", "rates")),
            "experiments",
            *(
                f"floor_files.prebid_{name}"
                for name in ("field", "max_rules", "max_fields", "max_kb")
            ),
            "floor_files.served_by",
        ),
        version=6,
    ),
)
