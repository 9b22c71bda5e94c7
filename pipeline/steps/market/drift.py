"""Warn when a day's volume or prices are far from those of the days before."""

from pipeline.runtime.context import DayContext


def measure_drift(context: DayContext) -> None:
    context.write_query("market_drift", "market/market_drift.sql")
    limits = context.settings.drift
    rules = {
        "auctions": ("volume_is_usual", limits.max_volume_ratio, "Logs may be missing or doubled."),
        "price": ("prices_are_usual", limits.max_price_ratio, "Check the logs' units and floors."),
    }
    for row in context.read("market_drift").drop_nulls().iter_rows(named=True):
        measure, ratio = row["measure"], row["ratio"]
        name, limit, advice = rules[measure]
        found = (
            f"The day's {'number of auctions' if measure == 'auctions' else 'mean payment'} is "
            f"{ratio:.2f} times that of a typical day before it. {advice}"
        )
        is_usual = 1 / limit <= ratio <= limit
        context.check(name, is_usual, "" if is_usual else found)
        context.figures[f"{measure}_ratio"] = ratio
