"""What the window's arms say of some slots, before those borrow from each other."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.experiments.arms import BEST, TRIALS, read_names
from pipeline.reserves.experiments.cells import with_known_floors
from pipeline.reserves.experiments.contrast import IS_CONTROL, contrast, results
from pipeline.reserves.experiments.curve import Evidence, features, weigh
from pipeline.reserves.noise import BEYOND_NOISE
from pipeline.reserves.replay import TICK

_LEAST_SALES = 10
_SIGMAS = (0.25, 1.5)
_SIMILAR = 1.5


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
    """From the window's `experiment_cells`, and these facts of each slot.

    They are `is_first_price`, `last_day` with auctions, the floor `logged_all_day` on that day,
    the `seller_value`, and the `least_allowed` floor.
    """
    names = read_names(cells["arm"])
    cells = with_known_floors(
        cells.join(
            slots.select("slot", "is_first_price", "seller_value", "least_allowed"), on="slot"
        )
        .sort("slot", "day", "hour", "arm")
        .with_columns(is_drawn=IS_CONTROL | pl.col("arm").is_in(_own(names)))
    )
    armed = cells.filter(pl.col("role").is_not_null(), pl.col("is_drawn").any().over("slot"))
    slots = _with_state(slots.sort("slot"), armed)
    learners = slots.filter("is_first_price").join(
        _winning_bids(cells.filter("is_first_price")), on="slot", maintain_order="left"
    )
    marked = results(armed).join(
        slots.select("slot", "is_first_price", "is_fallback"), on="slot", maintain_order="left"
    )
    return Study(marked, slots, learners, *_evidence(armed, learners))


def _own(names: pl.DataFrame) -> list[str]:
    return names.drop_nulls("skip")["arm"].to_list()


def _with_state(slots: pl.DataFrame, armed: pl.DataFrame) -> pl.DataFrame:
    """The floor in force is that of the newest file's best arm, and else the logged one."""
    floor, first_price = pl.col("floor"), pl.col("is_first_price")
    newest = armed.group_by("slot").agg(
        drawn_day=pl.col("day").filter("is_drawn").max(),
        highest_tried=floor.max(),
    )
    best = (
        armed.filter(role=BEST)
        .filter(pl.col("day") == pl.col("day").max().over("slot"))
        .filter(pl.col("arm") == pl.col("arm").max().over("slot"))
        .group_by("slot")
        .agg(best=floor.quantile(0.5, "lower"), best_day=pl.col("day").first())
    )
    slots = (
        slots.join(newest, on="slot", how="left", maintain_order="left")
        .join(best, on="slot", how="left", maintain_order="left")
        .with_columns(
            is_running=(pl.col("drawn_day") >= pl.col("last_day")).fill_null(False),
            current=pl.when(pl.col("best_day") >= pl.col("last_day"))
            .then("best")
            .otherwise("logged_all_day"),
        )
    )
    # A first-price slot answers for floors like its present one, not for trials or those it left.
    is_like = floor.is_between(pl.col("current") / _SIMILAR, pl.col("current") * _SIMILAR)
    is_judged = (floor > pl.col("least_allowed") + TICK) & (
        ~first_price | (is_like & ~pl.col("role").is_in(TRIALS))
    )
    armed = armed.join(slots.select("slot", "current"), on="slot", maintain_order="left")
    losing = contrast(armed, is_judged).filter(pl.col("score") < -BEYOND_NOISE * pl.col("error"))
    is_fallback = pl.col("slot").is_in(losing["slot"].implode()) & pl.col("is_running")
    return slots.with_columns(is_fallback=is_fallback)


def _winning_bids(cells: pl.DataFrame) -> pl.DataFrame:
    """A log-normal for each slot's payments, from auctions that the experiment did not floor.

    Without enough of those it is from all, and `is_anchored` is false.
    """
    sold, is_free = pl.col("sold"), pl.col("floor") == 0
    is_untouched = is_free | pl.col("role").is_null() | ~pl.col("is_drawn").any().over("slot")
    cells = cells.with_columns(is_untouched=is_untouched)

    def suffices(which: pl.Expr) -> pl.Expr:
        return (sold * which).sum().over("slot") >= _LEAST_SALES

    is_anchored = suffices(pl.col("is_untouched"))
    used = pl.when(suffices(is_free)).then(is_free).otherwise(pl.col("is_untouched") | ~is_anchored)
    mu = pl.col("log_sum").sum() / sold.sum()
    return (
        cells.with_columns(
            is_anchored=is_anchored,
            daily_auctions=(pl.col("auctions").sum() / pl.col("day").n_unique()).over("slot"),
        )
        .filter(used)
        .group_by("slot", maintain_order=True)
        .agg(
            pl.col("is_anchored", "daily_auctions").first(),
            sales=sold.sum(),
            mu=mu,
            sigma=(pl.col("log_squares").sum() / sold.sum() - mu**2).clip(0).sqrt().clip(*_SIGMAS),
            base_fill=sold.sum() / pl.col("auctions").sum(),
            base=pl.col("capped_revenue").sum() / pl.col("auctions").sum(),
        )
        .filter(pl.col("sales") >= _LEAST_SALES, pl.col("base") > 0)
    )


def _evidence(armed: pl.DataFrame, learners: pl.DataFrame) -> tuple[Evidence, Evidence]:
    """Of revenue less the seller's value of what sold, and of sales; each relative to no floor."""
    facts = learners.with_row_index("row").select("slot", "row", "mu", "sigma", "base", "base_fill")
    cells = armed.join(facts, on="slot", maintain_order="left")
    value, sold, paid, base = map(pl.col, ("seller_value", "sold", "capped_revenue", "base"))
    slot = cells["row"].to_numpy().astype(np.int64)
    stratum = cells.select(pl.struct("row", "day", "hour").rle_id())[:, 0].to_numpy()
    count = cells["auctions"].to_numpy().astype(float)
    terms = features(*(cells[name].to_numpy() for name in ("floor", "mu", "sigma")))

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
