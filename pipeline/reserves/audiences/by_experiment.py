"""Floors by audience at first price.

A slot's audiences share one curve of the experiment, in units of their levels. Each audience then
takes its own step along it, as a whole slot otherwise would. Only auctions of one audience, day and
file are compared.
"""

import numpy as np
import polars as pl

from pipeline.reserves.audiences.window import Audiences
from pipeline.reserves.evidence.arms import CONTROL, read_names
from pipeline.reserves.experiments.curve import (
    FLOORS_LOSE,
    NOBODY_RESPONDS,
    Curves,
    Evidence,
    features,
    fit,
    weigh,
)
from pipeline.reserves.experiments.next_arms import search_arms
from pipeline.reserves.rules import Rules

_CHOKING_Z = 2.5
"""Under 1% of top bids are higher, so a floor above this is no different."""

_LEAST_OWN = 0.1
_PRIOR_AUCTIONS = 10
_ROWS_AT_ONCE = 4000


def held_out_spread(audiences: Audiences) -> pl.DataFrame:
    """For each slot: how far its levels differ from the proportions of its own floors.

    It is the covariance between fits to two halves of the days, so noise adds nothing to it.
    """
    weight, own = pl.col("daily_revenue"), pl.col("own_floor")
    typical = ((weight * own).sum() / weight.sum()).over("slot")
    shape = pl.max_horizontal(own, _LEAST_OWN * typical, 1e-9).log()
    halves = {f"half{n}": pl.Series(fold.level) for n, fold in enumerate(audiences.folds)}
    first, second = ((gap := pl.col(name)) - (weight * gap).sum() / weight.sum() for name in halves)
    return (
        audiences.rows.with_columns(**halves)
        .with_columns(pl.col(*halves) - shape)
        .group_by("slot", maintain_order=True)
        .agg(spread=((weight * first * second).sum() / weight.sum()).clip(0).sqrt())
    )


def armed_cells(audiences: Audiences) -> pl.DataFrame:
    """The cells that were drawn at random, each with its `stratum`."""
    cells = audiences.cells
    names = read_names(cells["arm"]).select("arm", "control_share")
    cells = cells.join(names, on="arm", maintain_order="left").with_columns(
        file=pl.col("arm").str.extract(r"^slotyield-([\d-]{10})")
    )
    is_drawn = (pl.col("role") == CONTROL) | pl.col("control_share").is_not_null()
    return cells.filter(is_drawn.any().over("slot", "day")).with_columns(
        stratum=pl.struct("row", "day", "file").rank("dense").cast(pl.Int64) - 1
    )


def plan_by_experiment(rows: pl.DataFrame, armed: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The `floor` of each audience's `row` and `arm`, and its `expected_gain`."""
    rows = rows.with_columns(learner=pl.col("slot").rle_id().cast(pl.Int64))
    facts = rows.select("row", "learner", "mu", "sigma", "base", "base_fill")
    cells = armed.join(facts, on="row", maintain_order="left")
    cells = cells.with_columns(z=(pl.col("floor").log() - pl.col("mu") - pl.col("shift")))
    revenue, fill = _curves(cells.filter("is_judged"), rows["learner"].n_unique())
    tried = cells.group_by("slot").agg(drawn_day=pl.col("day").max(), lowest=pl.col("z").min())
    choking = (pl.col("mu") + _CHOKING_Z * pl.col("sigma")).exp()
    rows = rows.join(tried, on="slot", how="left", maintain_order="left").with_columns(
        is_running=(pl.col("drawn_day") >= pl.col("last_day")).fill_null(False),
        lowest_tried=(pl.col("mu") + pl.col("lowest")).exp().clip(pl.col("current") / 4),
        is_anchored=True,
        is_around_own=False,
        is_exact=True,
        is_fallback=False,
    )
    rows = rows.with_columns(
        current=pl.when("is_running")
        .then(pl.min_horizontal("current", choking))
        .otherwise("current")
    )
    parts = []
    for part in rows.iter_slices(_ROWS_AT_ONCE):
        at = part["learner"].to_numpy()
        per_sale = part.select(pl.col("seller_value") * pl.col("base_fill") / pl.col("base"))
        surplus = Curves(
            revenue.mean[at] - per_sale.to_numpy() * fill.mean[at], revenue.covariance[at]
        )
        arms = search_arms(part, surplus, Curves(fill.mean[at], fill.covariance[at]), rules)
        parts += [arm.with_columns(row=part["row"]) for arm in arms]
    return pl.concat(parts)


def _curves(cells: pl.DataFrame, slots: int) -> tuple[Curves, Curves]:
    """Of revenue and of sales.

    An audience counts by the root of its level. The rich ones matter most, but are often too few
    to learn from alone.
    """
    cells = cells.with_columns(base=pl.col("base") * pl.col("shift").exp())
    base, auctions = pl.col("base"), pl.col("auctions")
    usual = ((base.sqrt() * auctions).sum() / auctions.sum()).over("slot")
    cells = cells.with_columns(weight=base.sqrt() / usual)
    slot, count, weight = (cells[name].to_numpy() for name in ("learner", "auctions", "weight"))
    stratum = np.unique(cells["stratum"].to_numpy(), return_inverse=True)[1]
    mu = (cells["mu"] + cells["shift"]).to_numpy()
    terms = features(cells["floor"].to_numpy(), mu, cells["sigma"].to_numpy())

    def weighed(outcome: pl.Expr, square: pl.Expr) -> Evidence:
        sums, squares = (cells.select(term).to_series().to_numpy() for term in (outcome, square))
        mean = (np.bincount(stratum, sums) / np.bincount(stratum, count))[stratum]
        spread = np.maximum(squares - 2 * mean * sums + count * mean**2, 0)
        freedom = count * (1 - 1 / np.bincount(stratum, count)[stratum])
        noise, size = (np.bincount(slot, x, slots) for x in (weight**2 * spread, weight * freedom))
        variance = (noise + _PRIOR_AUCTIONS) / (size + _PRIOR_AUCTIONS)
        return weigh(slot, stratum, terms, weight * count, weight * sums, variance)

    sold, fill = pl.col("sold"), pl.col("base_fill").clip(1e-3)
    revenue = weighed(pl.col("capped_revenue") / base, pl.col("capped_squares") / base**2)
    return fit([revenue], FLOORS_LOSE), fit([weighed(sold / fill, sold / fill**2)], NOBODY_RESPONDS)
