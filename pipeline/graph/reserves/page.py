"""The money that was really received."""

from pipeline.graph.auctions import SITE
from pipeline.graph.model import (
    SLOT,
    Check,
    Column,
    Input,
    Phase,
    Stage,
    daily_table,
    internal_table,
)
from pipeline.sheets.revenue import revenue_on
from pipeline.sheets.slots import slot_map

PAGE_REVENUE = daily_table(
    "page_revenue",
    "One row per slot and arm: what its auctions paid, beside what revenue.csv says that the ad "
    "server earned.",
    SLOT,
    Column("role", "VARCHAR", "The arm's short name; empty without one.", "auctions.arm"),
    Column("auctions", "BIGINT", "As logged, deals included.", "auctions.auction_id"),
    Column("payments", "DOUBLE", "What those paid, by the log.", "auctions.payment"),
    Column("scale", "DOUBLE", "The requests that each logged auction of the day stands for."),
    Column("revenue", "DOUBLE", "From revenue.csv; empty if it has no figure."),
    Column("is_listed", "BOOLEAN", "Whether the file has had the slot, which it then judges."),
    Column("paid", "DOUBLE", "What counts: `revenue` if known, else the scaled `payments`."),
    Column(
        "unconfirmed",
        "DOUBLE",
        "The part of `paid` that is top bids which no win and no ad-server figure confirms.",
        "auctions.is_payment_confirmed",
    ),
)

SITE_REVENUE = internal_table(
    "site_revenue",
    "`page_revenue` for each site's part of a slot, on days with several sites.",
    SITE,
    *PAGE_REVENUE.columns[1:],
)

RECENT = Input("page_revenue", "window", days=lambda s: s.experiments.window_days)

STAGES = (
    Stage(
        "page_revenue",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.page:gather_revenue",
        (PAGE_REVENUE, SITE_REVENUE),
        (Input("auctions"), Input("slot_keys")),
        version=4,
        settings=("reserves.revenue", "logs.slots", "logs.rates"),
        user_data=lambda s, day: (known := revenue_on(s, day)) and (known, slot_map(s).keys),
        checks=(Check("revenue_matches_logs", "revenue.csv names the logs' slots and arms."),),
    ),
)
