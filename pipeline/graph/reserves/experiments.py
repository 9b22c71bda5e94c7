"""Randomised floors: what each arm paid, what that shows, and what is tried next."""

from dataclasses import replace

from pipeline.graph.auctions import SITE
from pipeline.graph.model import (
    EVIDENCE,
    HISTORY_DAYS,
    SLOT,
    Check,
    Column,
    Input,
    Phase,
    Stage,
    daily_table,
    internal_table,
)
from pipeline.graph.reserves.page import RECENT
from pipeline.graph.reserves.summaries import HOUR

_PAID = "auctions.payment"
_SUMS = "experiment_cells.revenue experiment_cells.auctions"
_SPREAD = f"{_SUMS} experiment_cells.squares"
_FITTED = "floor_plan.best"

_IS_PAGE = Column("is_page", "BOOLEAN", "Whether it rests on what revenue.csv says was earned.")

EXPERIMENT_CELLS = daily_table(
    "experiment_cells",
    "One row per slot, hour and arm, for auctions that have an arm or are at first price.",
    SLOT,
    HOUR,
    Column("arm", "VARCHAR", "As logged; empty outside an experiment.", "auctions.arm"),
    Column("role", "VARCHAR", "The arm without its file's date and shares.", "auctions.arm"),
    Column("auctions", "BIGINT", "Unsold ones included.", "auctions.auction_id"),
    Column("sold", "BIGINT", "Auctions that paid something.", _PAID),
    Column("floor", "DOUBLE", "The median; empty if no floor or bid shows.", "auctions.floor"),
    Column("revenue", "DOUBLE", "The sum of payments, as CPM.", _PAID),
    Column("squares", "DOUBLE", "The sum of their squares.", _PAID),
    Column("adjusted_revenue", "DOUBLE", "Less what the audiences' mix explains.", _PAID),
    Column("adjusted_squares", "DOUBLE", "The sum of those payments' squares.", _PAID),
    Column("adjusted_unsold", "DOUBLE", "The part of `adjusted_revenue` on unsold ones.", _PAID),
    Column("low_floor", "DOUBLE", "The lowest logged floor.", "auctions.floor"),
    Column("high_floor", "DOUBLE", "The highest.", "auctions.floor"),
    Column("capped_revenue", "DOUBLE", "Capped at the slot's 99.5th percentile that day.", _PAID),
    Column("capped_squares", "DOUBLE", "The sum of their squares.", _PAID),
    Column("log_sum", "DOUBLE", "The sum of the payments' logarithms.", _PAID),
    Column("log_squares", "DOUBLE", "The sum of their squares.", _PAID),
    Column("excess_sum", "DOUBLE", "The sum of log(payment / floor), under a floor.", _PAID),
    Column("excess_squares", "DOUBLE", "The sum of their squares.", _PAID),
    Column("floor_ratio", "DOUBLE", "The arm's floors over the control's.", "auctions.floor"),
    Column(
        "replayed_revenue",
        "DOUBLE",
        "For the control: the sum of CPM under the other arms' floor, had bidders not reacted.",
        "auctions.top_bid auctions.floor",
    ),
)

EXPERIMENT_RESULTS = daily_table(
    "experiment_results",
    "One row per slot and arm: the experiment's window, against the control.",
    SLOT,
    Column("arm", "VARCHAR", "`control`, `best`, a trial, or `all` but the control together."),
    Column("auctions", "BIGINT", "As counted in the log.", "experiment_cells.auctions"),
    Column("share", "DOUBLE", "Of the slot's auctions with an arm.", "experiment_cells.auctions"),
    Column("floor", "DOUBLE", "The mean logged floor.", "experiment_cells.floor"),
    Column("fill_rate", "DOUBLE", "The share of auctions that sold.", "experiment_cells.sold"),
    Column("revenue", "DOUBLE", "What the exchange paid.", "experiment_cells.revenue"),
    Column("seller_value", "DOUBLE", "As CPM; what `uplift` counts for an unsold impression."),
    Column("uplift", "DOUBLE", "In what a request earns, over the control.", _SUMS),
    Column("uplift_low", "DOUBLE", "The low end of a 95% interval.", _SPREAD),
    Column("uplift_high", "DOUBLE", "The high end of a 95% interval.", _SPREAD),
    Column("verdict", "VARCHAR", "`gain`, `loss`, `no_difference` (within 1%) or `open`.", _SPREAD),
    Column("auctions_needed", "BIGINT", "If open: how many more the slot needs.", _SPREAD),
    Column("revenue_uplift", "DOUBLE", "The uplift in payments alone.", _SUMS),
    Column(
        "replayed_uplift",
        "DOUBLE",
        "For `all`: what a replay of the control's bids expects of `revenue_uplift`.",
        "experiment_cells.replayed_revenue",
    ),
    _IS_PAGE,
    Column("is_fallback", "BOOLEAN", "Whether the slot returns to its own floors, having lost."),
    Column(
        "baseline",
        "VARCHAR",
        "What the control had: the `own_floors`; `no_floors`, though there are own ones; or a "
        "`stand_in` for own floors that a file cannot express, over which no uplift is given.",
    ),
    EVIDENCE,
    HISTORY_DAYS,
)

EXPERIMENT_ARMS = daily_table(
    "experiment_arms",
    "One row per arm and slot that learns from arms, has trials or falls back: the next day's "
    "all-day floors. Of a slot with several audiences, they are those of the leading one.",
    SLOT,
    Column("arm", "VARCHAR", "`best`, `far_down`, `down`, `up` or `far_up`."),
    Column("floor", "DOUBLE", "As CPM.", _FITTED),
    Column("is_learned", "BOOLEAN", "False while no arms are logged: `best` is your own."),
    Column(
        "expected_gain", "DOUBLE", "Modelled: per day over the own floors, on all traffic.", _FITTED
    ),
    Column("reason", "VARCHAR", "Where the best floor comes from."),
)

EXPERIMENT_DAYS = daily_table(
    "experiment_days",
    "One row per day on which some arm had other floors than a control with your own.",
    Column("auctions", "BIGINT", "The site's, or those in revenue.csv.", "page_revenue.auctions"),
    Column("revenue", "DOUBLE", "What those earned.", "page_revenue.paid"),
    Column("site_revenue", "DOUBLE", "What all slots earned.", "page_revenue.paid"),
    Column(
        "unconfirmed",
        "DOUBLE",
        "Its part that is unconfirmed top bids.",
        "page_revenue.unconfirmed",
    ),
    _IS_PAGE,
    Column("gain", "DOUBLE", "What our floors added to it, trials included.", _SUMS),
    Column("variance", "DOUBLE", "Of that gain, if auctions are independent.", _SPREAD),
    Column("scatter", "DOUBLE", "The same, judged by how the hours differ.", _SUMS),
)

SITE_VERDICT = daily_table(
    "site_verdict",
    "One row, once there is an experiment: all its days so far, up to a year, on all traffic. "
    "With revenue.csv, only the days and slots in that count.",
    Column("first_day", "DATE", "The first of those days.", "experiment_days.day"),
    Column("last_day", "DATE", "The last.", "experiment_days.day"),
    HISTORY_DAYS,
    Column("site_share", "DOUBLE", "The share of the site's revenue that it is about."),
    Column("auctions", "BIGINT", "On those days.", "experiment_days.auctions"),
    Column("revenue", "DOUBLE", "On those days.", "experiment_days.revenue"),
    Column("unconfirmed", "DOUBLE", "Its part that is unconfirmed top bids."),
    _IS_PAGE,
    Column("uplift", "DOUBLE", "Over your own floors.", "experiment_days.gain"),
    Column("uplift_low", "DOUBLE", "The low end of an interval that holds on all days at 95%."),
    Column("uplift_high", "DOUBLE", "Its high end."),
    Column("verdict", "VARCHAR", "`gain` or `loss` if that interval leaves out 0; else `open`."),
    Column("days_needed", "INTEGER", "If open: about how many more. Empty for over a year."),
    EVIDENCE,
)

SITE_CELLS = internal_table(
    "site_cells",
    "`experiment_cells` for each site's part of a slot, on days with several sites.",
    SITE,
    *EXPERIMENT_CELLS.columns[1:],
)

SITE_DAYS = internal_table(
    "site_days", "`experiment_days` for each of several sites.", SITE, *EXPERIMENT_DAYS.columns[1:]
)

VERDICTS_BY_SITE = daily_table(
    "verdicts_by_site",
    "One row per site, where the logs have several: `site_verdict` for that site alone.",
    SITE,
    *SITE_VERDICT.columns[1:],
)

STAGES = (
    Stage(
        "experiment_cells",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.experiments:summarise_experiment",
        (EXPERIMENT_CELLS, SITE_CELLS),
        (Input("auctions"),),
        version=4,
        settings=("logs.attributes",),
    ),
    Stage(
        "experiment_results",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves.experiments:judge_arms",
        (EXPERIMENT_RESULTS, EXPERIMENT_ARMS, EXPERIMENT_DAYS, SITE_DAYS),
        (
            Input("experiment_cells", "window", days=lambda s: s.experiments.window_days),
            *map(Input, ("floor_plan", "slot_commitments", "floor_standings", "site_cells")),
            RECENT,
            replace(RECENT, table="site_revenue"),
        ),
        version=6,
        settings=("experiments", "reserves"),
        checks=(
            Check("split_is_as_planned", "Arms have their nominal shares; a skip has no floor."),
            Check("floors_beat_control", "No slot does worse than its control beyond noise."),
            Check("replay_holds", "No second-price floor earns clearly less than its replay."),
        ),
    ),
    Stage(
        "site_verdict",
        "reserves",
        Phase.EVALUATION,
        "pipeline.steps.reserves.experiments:judge_site",
        (SITE_VERDICT, VERDICTS_BY_SITE),
        tuple(
            Input(name, "window", days=lambda s: 365) for name in ("experiment_days", "site_days")
        ),
        version=3,
    ),
)
