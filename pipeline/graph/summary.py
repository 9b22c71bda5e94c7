"""What each lever earned."""

from pipeline.graph.model import CAVEAT, EVIDENCE, Column, Input, Phase, Stage, daily_table

REVENUE_SUMMARY = daily_table(
    "revenue_summary",
    "One row per lever. Rows rest on different evidence, so they must not be added up.",
    Column("lever", "VARCHAR", "`auctions` (as paid), `reserves`, `guaranteed` or `contracts`."),
    Column(
        "revenue",
        "DOUBLE",
        "With the lever.",
        "slot_market.revenue reserve_evaluation.revenue pg_evaluation.realised_revenue "
        "contract_evaluation.exchange_revenue",
    ),
    Column("baseline_revenue", "DOUBLE", "Without it.", "reserve_evaluation.baseline_revenue"),
    Column("uplift", "DOUBLE", "revenue / baseline_revenue − 1."),
    Column(
        "uplift_low", "DOUBLE", "The low end of a 95% interval; if modelled, the stressed case."
    ),
    Column("uplift_high", "DOUBLE", "The high end of a 95% interval; if modelled, the uplift."),
    EVIDENCE,
    Column("baseline", "VARCHAR", "What the lever is compared with."),
    CAVEAT,
)

_READS = ("slot_market", "reserve_evaluation", "pg_evaluation", "contract_evaluation")

STAGES = (
    Stage(
        "revenue_summary",
        "results",
        Phase.EVALUATION,
        "pipeline.steps.summary:summarise_revenue",
        (REVENUE_SUMMARY,),
        tuple(Input(name) for name in _READS),
    ),
)
