"""Which slots get floors by audience, and what those floors are."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.audiences.by_experiment import (
    armed_cells,
    held_out_spread,
    plan_by_experiment,
)
from pipeline.reserves.audiences.by_replay import plan_by_replay
from pipeline.reserves.audiences.window import Audiences
from pipeline.reserves.evidence.arms import BEST, CONTROL, TRIALS
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.files.losses import losses
from pipeline.reserves.measure.contrast import capped, contrast
from pipeline.reserves.measure.results import SIMILAR
from pipeline.reserves.papers.noise import BEYOND_NOISE
from pipeline.reserves.rules import Rules

_LEAST_SPREAD = 0.12
"""Of the levels' logarithms. With less, one floor is within about 0.2% of the best."""

_LEAST_UPLIFT = 0.001
_MOST_AUDIENCES = 200


@dataclass(frozen=True)
class AudiencePlan:
    """The rows of `audience_floors` and `audience_slots`."""

    floors: pl.DataFrame
    slots: pl.DataFrame


def plan_audiences(
    audiences: Audiences, bids: pl.DataFrame, rules: Rules, has_trials: bool
) -> AudiencePlan:
    """A slot is split where that holds on other days, until it loses to the control."""
    rows, armed = audiences.rows, armed_cells(audiences)
    replayed, held_out = plan_by_replay(audiences, bids, rules)
    slots = (
        rows.group_by("slot", maintain_order=True)
        .agg(
            pl.col("fields", "is_first_price", "is_in_force", "history_days").first(),
            pl.col("ran_without_arms").first(),
            pl.col("daily_revenue").sum(),
            audiences=pl.len(),
        )
        .join(held_out_spread(audiences), on="slot", maintain_order="left")
        .join(held_out, on="slot", how="left", maintain_order="left")
        .fill_nan(None)
    )
    slots = slots.with_columns(is_split=_pays(has_trials))
    rows = rows.join(slots.filter("is_split"), on="slot", how="semi", maintain_order="left")
    parts = [replayed.with_columns(arm=pl.lit(BEST))]
    if len(learners := rows.filter("is_first_price")):
        learned = plan_by_experiment(learners, armed, rules)
        parts.append(learned.select("row", "arm", "floor", "expected_gain"))
    floors = pl.concat(parts, how="diagonal").join(rows, on="row").sort("row", "arm")
    is_fallback = pl.col("slot").is_in(_losing(floors.filter(arm=BEST), armed).implode())
    slots = slots.with_columns(is_fallback=is_fallback, is_split=pl.col("is_split") & ~is_fallback)
    floors = _busiest(floors.filter(~is_fallback))
    return AudiencePlan(floors, _with_one_floor(slots, floors))


def _pays(has_trials: bool) -> pl.Expr:
    def is_proved(gain: str) -> pl.Expr:
        least = pl.max_horizontal(
            BEYOND_NOISE * pl.col(f"{gain}_error"), _LEAST_UPLIFT * pl.col("daily_revenue")
        )
        return pl.col(gain) > least

    is_in_force = pl.col("is_in_force")
    differs = (pl.col("history_days") > 1) & (pl.col("spread") > _LEAST_SPREAD)
    can_learn = pl.lit(has_trials) & ~pl.col("ran_without_arms")
    return (
        pl.when("is_first_price")
        .then(is_in_force | (differs & can_learn))
        .otherwise(
            pl.col("single_floor").is_not_null()
            & (is_in_force | (is_proved("gain") & is_proved("over_single")))
        )
        .fill_null(False)
    )


def _losing(best: pl.DataFrame, armed: pl.DataFrame) -> pl.Series:
    """The slots on which floors like tonight's did worse than the control, beyond noise."""
    planned = best.select("row", "seller_value", "own_floor", "least_allowed", planned="floor")
    cells = (
        armed.filter("is_judged")
        .join(planned, on="row", maintain_order="left")
        .with_columns(hour="stratum", replayed_revenue=0.0)
    )
    floor, tonight = pl.col("floor"), pl.col("planned")
    is_ours = (floor - pl.max_horizontal("own_floor", "least_allowed")).abs() > TICK
    is_trial = pl.col("is_first_price") & pl.col("role").is_in(TRIALS)
    is_like = floor.is_between(tonight / SIMILAR, tonight * SIMILAR) & ~is_trial
    compared = contrast(capped(cells), is_ours & is_like & (pl.col("role") != CONTROL))
    return compared.filter(pl.col("score") < -BEYOND_NOISE * pl.col("error"))["slot"]


def _busiest(floors: pl.DataFrame) -> pl.DataFrame:
    """The others follow the wildcards."""
    rank = pl.col("daily_revenue").rank("ordinal", descending=True).over("slot", "arm")
    return floors.filter(rank <= _MOST_AUDIENCES, pl.col("daily_auctions") > 0).with_columns(
        price_level=pl.col("mu").exp()
    )


def _with_one_floor(slots: pl.DataFrame, floors: pl.DataFrame) -> pl.DataFrame:
    """Add a typical floor, and the audience whose floors would serve all the others best."""
    leaders = []
    for (slot,), rows in floors.partition_by("slot", as_dict=True).items():
        best, mean = (
            rows.filter(arm=BEST),
            rows.group_by("row", maintain_order=True).agg(pl.mean("floor")),
        )
        prices = mean["floor"].to_numpy()
        lost = losses(best["daily_revenue"].to_numpy(), prices, prices).sum(axis=0)
        leaders.append((slot, best["audience"][int(np.argmin(lost))]))
    leading = pl.DataFrame(
        leaders, {"slot": pl.String, "leading_audience": pl.String}, orient="row"
    )
    weight = pl.col("daily_revenue")
    typical = (
        floors.filter(arm=BEST)
        .group_by("slot", maintain_order=True)
        .agg(
            typical_floor=((weight * pl.col("floor")).sum() / weight.sum()).round(4),
            expected_gain=pl.col("expected_gain").sum(),
        )
    )
    return (
        slots.join(leading, on="slot", how="left", maintain_order="left")
        .join(typical, on="slot", how="left", maintain_order="left")
        .with_columns(
            is_split=pl.col("is_split") & pl.col("leading_audience").is_not_null(),
            held_out_gain="gain",
            gain_over_single="over_single",
        )
    )
