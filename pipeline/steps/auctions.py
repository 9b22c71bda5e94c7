"""A day's bids and auctions, from the rows of its log files."""

from pipeline import queries
from pipeline.runtime.context import DayContext
from pipeline.validation.auctions import check_auctions


def build_bids(context: DayContext) -> None:
    _gather_rows(context)
    context.write_query("bids", "auctions/bids.sql")


def build_auctions(context: DayContext) -> None:
    settings = context.settings
    _gather_rows(context)
    context.write_query(
        "auctions", "auctions/auctions.sql", auction_type=settings.logs.auction_type
    )

    facts = context.query(
        "checks/day_facts.sql", currency=settings.currency, rejected_rows=context.rejected_rows
    )
    facts.write_parquet(context.scratch / "day_facts.parquet")
    views = {
        "auctions": context.views["auctions"],
        "day_facts": queries.parquet_scan([context.scratch / "day_facts.parquet"]),
    }
    row = facts.row(0, named=True)
    limit = settings.checks.max_rejected_share
    context.checks += check_auctions(views, row, limit, settings.currency, context.scratch)
    counted = ("rejected_rows", "paid_above_bid", "paid_below_floor")
    context.figures |= {name: row[name] for name in counted}


def _gather_rows(context: DayContext) -> None:
    queries.create_view(context.database, "day_rows", queries.statement("auctions/day_rows.sql"))
