"""Whether a day looks like the ones before it."""

from pipeline.graph.model import HISTORY_DAYS, Check, Column, Input, Phase, Stage, daily_table

MARKET_DRIFT = daily_table(
    "market_drift",
    "One row per measure of the whole day, beside the same on the window's earlier days.",
    Column("measure", "VARCHAR", "`auctions`, or `price`: the mean payment."),
    Column("value", "DOUBLE", "On this day.", "slot_market.supply slot_market.revenue"),
    Column(
        "typical", "DOUBLE", "The earlier days' median.", "slot_market.supply slot_market.revenue"
    ),
    Column("ratio", "DOUBLE", "value / typical."),
    HISTORY_DAYS,
)

STAGES = (
    Stage(
        "market_drift",
        "market",
        Phase.PLANS,
        "pipeline.steps.drift:measure_drift",
        (MARKET_DRIFT,),
        (Input("slot_market", "window"),),
        settings=("drift",),
        checks=(
            Check("volume_is_usual", "Auctions are within `drift.max_volume_ratio` of typical."),
            Check(
                "prices_are_usual", "The mean payment is within `drift.max_price_ratio` of typical."
            ),
        ),
    ),
)
