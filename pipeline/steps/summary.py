"""What each lever earned on a day."""

from pipeline.runtime.context import DayContext
from pipeline.steps.slots import ONE_BUYER


def summarise_revenue(context: DayContext) -> None:
    context.write_query("revenue_summary", "summary/revenue_summary.sql", one_buyer=ONE_BUYER)
    for lever, uplift in context.read("revenue_summary", "lever", "uplift").iter_rows():
        if lever != "auctions" and uplift is not None:
            context.figures[f"{lever}_uplift"] = uplift
