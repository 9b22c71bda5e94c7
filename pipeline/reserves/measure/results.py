"""What the window's arms say of some slots, before those borrow from each other."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, TRIALS, read_names
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.experiments.curve import Evidence, features, weigh
from pipeline.reserves.measure.cells import arms_differ, with_floor_spread, with_known_floors
from pipeline.reserves.measure.contrast import IS_CONTROL, capped, contrast, results
from pipeline.reserves.papers.noise import BEYOND_NOISE

_LEAST_SALES = 10
_SIGMAS = (0.25, 1.5)
SIMILAR = 1.25
_REFUTED_AT = 3.0
"""In standard errors. It is high, since a refuted slot keeps its own floors for a whole window."""

_NO_FLOOR = "no_floor"

_BINDS_WITHIN = 2.3
"""An own floor binds if the winning bids are, on average, within this many deviations of it."""

FACTS = (
    "slot", "is_first_price", "last_day", "logged_all_day", "start_floor", "seller_value",
    "least_allowed", "own_floor", "is_by_audience", "is_exact", "ran_without_arms",
)  # fmt: skip


@dataclass(frozen=True)
class Study:
    results: pl.DataFrame
    """The rows of `experiment_results`."""

    slots: pl.DataFrame
    """The slots as given, with their `current` floor, `is_running` and `is_fallback`."""

    learners: pl.DataFrame
    """Those at first price that sold enough to place floors by, with `mu` and `sigma`."""

    revenue: Evidence
    fill: Evidence


def study(cells: pl.DataFrame, slots: pl.DataFrame) -> Study:
    """From the window's `experiment_cells` as `on_page` gives them, and these facts of each slot.

    They are `FACTS`, as `describe_slots` gives them.
    """
    names = read_names(cells["arm"]).select("arm", "is_ours", "control_share")
    facts = slots.select(
        "slot", "is_first_price", "seller_value", "least_allowed", "own_floor", "is_by_audience"
    )
    cells = cells.join(facts, on="slot").join(names, on="arm", how="left")
    cells = with_known_floors(_on_one_scale(cells).sort("slot", "day", "hour", "arm"))
    cells = _with_one_control(cells).with_columns(
        is_drawn=IS_CONTROL | pl.col("control_share").is_not_null()
    )
    armed = cells.filter(pl.col("role").is_not_null(), pl.col("is_drawn").any().over("slot"))
    slots = _with_current(slots.sort("slot"), armed)
    armed = armed.filter("is_judged")
    slots = _with_fallbacks(slots, armed)
    learners = slots.filter("is_first_price").join(
        _winning_bids(cells.filter("is_first_price")), on="slot", maintain_order="left"
    )
    return Study(_results(armed, slots), slots, learners, *_evidence(armed, learners))


def _on_one_scale(cells: pl.DataFrame) -> pl.DataFrame:
    """Floors by audience become one floor. Their median would follow each cell's mix of readers."""
    scaled = pl.col("own_floor") * pl.col("floor_ratio").fill_null(1)
    is_scaled = pl.col("is_by_audience") & (
        pl.col("floor_ratio").is_not_null() | pl.col("arm").is_null()
    )
    return cells.with_columns(floor=pl.when(is_scaled).then(scaled).otherwise("floor"))


def _with_one_control(cells: pl.DataFrame) -> pl.DataFrame:
    """Beside a control with the own floors, a random skip that had none is an arm like others."""
    is_skip = IS_CONTROL & ~pl.col("is_ours") & (pl.col("own_floor") > 0)
    has_own_control = (IS_CONTROL & pl.col("is_ours")).any().over("slot")
    return cells.with_columns(
        role=pl.when(is_skip & has_own_control).then(pl.lit(_NO_FLOOR)).otherwise("role")
    )


def _results(armed: pl.DataFrame, slots: pl.DataFrame) -> pl.DataFrame:
    """Arms that differ in nothing have no uplift, and none is given over a stand-in."""
    floor, is_ours = pl.col("floor"), pl.col("is_ours").filter(IS_CONTROL).any()
    controls = (
        with_floor_spread(armed)
        .group_by("slot")
        .agg(
            is_all_own=is_ours & ~arms_differ(),
            is_own_control=is_ours,
            is_page=pl.col("is_page").first(),
            had_no_floor=(floor.filter(IS_CONTROL).max() == 0) & (pl.col("own_floor").first() > 0),
        )
    )
    facts = slots.select("slot", "is_first_price", "is_fallback", "is_exact").join(controls, "slot")
    is_stand_in = ~pl.col("is_exact") & pl.col("is_own_control")
    is_same = pl.col("is_all_own") & ~IS_CONTROL

    def corrected(name: str, if_same: object) -> pl.Expr:
        value = pl.when(is_same).then(pl.lit(if_same)).otherwise(name)
        return pl.when(~is_stand_in).then(value).alias(name)

    return (
        results(armed)
        .join(facts, on="slot", maintain_order="left")
        .with_columns(
            *(
                corrected(name, 0.0)
                for name in ("uplift", "uplift_low", "uplift_high", "revenue_uplift")
            ),
            corrected("verdict", "no_difference"),
            corrected("auctions_needed", None),
            baseline=pl.when(is_stand_in)
            .then(pl.lit("stand_in"))
            .when("had_no_floor")
            .then(pl.lit("no_floors"))
            .otherwise(pl.lit("own_floors")),
        )
    )


def _with_current(slots: pl.DataFrame, armed: pl.DataFrame) -> pl.DataFrame:
    """The floor in force is that of the newest file's best arm, and else the logged one."""
    floor = pl.col("floor")
    newest = armed.group_by("slot").agg(
        drawn_day=pl.col("day").filter("is_drawn").max(),
        highest_tried=floor.filter("is_judged").max(),
    )
    best = (
        armed.filter(role=BEST)
        .filter(pl.col("day") == pl.col("day").max().over("slot"))
        .filter(pl.col("arm") == pl.col("arm").max().over("slot"))
        .group_by("slot")
        .agg(best=floor.quantile(0.5, "lower"), best_day=pl.col("day").first())
    )
    newest_best = pl.when(pl.col("best_day") >= pl.col("last_day")).then("best")
    return (
        slots.join(newest, on="slot", how="left", maintain_order="left")
        .join(best, on="slot", how="left", maintain_order="left")
        .with_columns(
            is_running=(pl.col("drawn_day") >= pl.col("last_day")).fill_null(False),
            current=pl.coalesce("start_floor", newest_best, "logged_all_day"),
        )
    )


def _with_fallbacks(slots: pl.DataFrame, armed: pl.DataFrame) -> pl.DataFrame:
    """A slot answers for floors like its present one, not for trials or floors far from it.

    Where bidders refute a second-price replay, it answers for all: the replay would only choose
    the same floor again.
    """
    floor, is_first_price = pl.col("floor"), pl.col("is_first_price")
    armed = capped(armed).join(slots.select("slot", "current"), on="slot", maintain_order="left")
    is_ours = (floor - pl.max_horizontal("own_floor", "least_allowed")).abs() > TICK
    is_like = floor.is_between(pl.col("current") / SIMILAR, pl.col("current") * SIMILAR)
    has_left_own = (
        pl.col("current") - pl.max_horizontal("own_floor", "least_allowed")
    ).abs() > TICK
    is_trial = is_first_price & pl.col("role").is_in(TRIALS)
    loses = pl.col("score") < -BEYOND_NOISE * pl.col("error")
    is_refuted = pl.col("replay_excess").fill_nan(0) > _REFUTED_AT
    losing = pl.concat(
        [
            contrast(armed, (has_left_own | is_first_price) & is_ours & is_like & ~is_trial).filter(
                loses
            ),
            contrast(armed, is_ours & ~is_first_price).filter(loses, is_refuted),
        ]
    )
    is_fallback = pl.col("slot").is_in(losing["slot"].implode()) & pl.col("is_running")
    return slots.with_columns(is_fallback=is_fallback)


def _winning_bids(cells: pl.DataFrame) -> pl.DataFrame:
    """A log-normal for each slot's payments, from auctions that the experiment did not floor.

    Without enough of those it is from all, and `is_anchored` is false. Where they had an own floor
    that binds, `is_around_own`, and floors are placed around that.
    """
    sold, is_free = pl.col("sold"), pl.col("floor") == 0
    is_untouched = (
        is_free | IS_CONTROL | pl.col("role").is_null() | ~pl.col("is_drawn").any().over("slot")
    )
    cells = cells.with_columns(is_untouched=is_untouched)

    def suffices(which: pl.Expr) -> pl.Expr:
        return (sold * which).sum().over("slot") >= _LEAST_SALES

    is_anchored = suffices(pl.col("is_untouched"))
    used = pl.when(suffices(is_free)).then(is_free).otherwise(pl.col("is_untouched") | ~is_anchored)
    mu = pl.col("log_sum").sum() / sold.sum()
    floored_sales = sold.filter(pl.col("floor") > 0).sum()
    excess = pl.col("excess_sum").sum() / floored_sales
    spread = (pl.col("excess_squares").sum() / floored_sales - excess**2).clip(0).sqrt()
    binds = (2 * floored_sales > sold.sum()) & (excess < _BINDS_WITHIN * spread + 0.05)
    around = pl.col("is_around_own")
    return (
        cells.with_columns(
            is_anchored=is_anchored,
            daily_auctions=(pl.col("auctions").sum() / pl.col("day").n_unique()).over("slot"),
        )
        .filter(used)
        .group_by("slot", maintain_order=True)
        .agg(
            pl.col("is_anchored", "daily_auctions").first(),
            is_around_own=binds & pl.col("is_anchored").first(),
            log_own=pl.col("floor").filter(pl.col("floor") > 0).median().log(),
            spread=spread.clip(0.05, 0.6),
            sales=sold.sum(),
            mu=mu,
            sigma=(pl.col("log_squares").sum() / sold.sum() - mu**2).clip(0).sqrt().clip(*_SIGMAS),
            base_fill=sold.sum() / pl.col("auctions").sum(),
            base=pl.col("capped_revenue").sum() / pl.col("auctions").sum(),
        )
        .filter(pl.col("sales") >= _LEAST_SALES, pl.col("base") > 0)
        .with_columns(
            mu=pl.when(around).then("log_own").otherwise("mu"),
            sigma=pl.when(around).then(3 * pl.col("spread")).otherwise("sigma"),
        )
    )


def _evidence(armed: pl.DataFrame, learners: pl.DataFrame) -> tuple[Evidence, Evidence]:
    """Of revenue less the seller's value of what sold, and of sales; relative to the control."""
    facts = learners.with_row_index("row").select(
        "slot", "row", "mu", "sigma", "is_around_own", "base", "base_fill"
    )
    cells = armed.join(facts, on="slot", maintain_order="left")
    value, sold, paid, base = map(pl.col, ("seller_value", "sold", "capped_revenue", "base"))
    slot = cells["row"].to_numpy().astype(np.int64)
    stratum = cells.select(pl.struct("row", "day", "hour").rle_id())[:, 0].to_numpy()
    count = cells["auctions"].to_numpy().astype(float)
    terms = features(
        *(cells[name].to_numpy() for name in ("floor", "mu", "sigma", "is_around_own"))
    )

    def weighed(outcome: pl.Expr, square: pl.Expr) -> Evidence:
        sums, squares = (cells.select(term)[:, 0].to_numpy() for term in (outcome, square))
        n, first, second = (np.bincount(slot, x, len(learners)) for x in (count, sums, squares))
        # A few auctions can look alike by chance, so some of unit variance are added.
        spread = np.maximum(second - first**2 / np.maximum(n, 1), 0)
        variance = (spread + _LEAST_SALES) / (n + _LEAST_SALES)
        return weigh(slot, stratum.astype(np.int64), terms, count, sums, variance)

    squares = pl.col("capped_squares") - 2 * value * paid + value**2 * sold
    return (
        weighed((paid - value * sold) / base, squares / base**2),
        weighed(sold / pl.col("base_fill"), sold / pl.col("base_fill") ** 2),
    )
