"""Choose each slot's policy: the best on held-out days, if it beat the standing floor."""

import numpy as np
import polars as pl

from pipeline.reserves.noise import decide
from pipeline.reserves.reasons import Reason, first_that_applies
from pipeline.reserves.window import Window

LOGGED, EXPERIMENT = "logged", "experiment"

_LEAST_AUCTIONS = 10
_UNTESTABLE = {
    Reason.FIRST_PRICE: pl.col("is_first_price"),
    Reason.PAYMENTS_ONLY: pl.col("has_payments_only"),
    Reason.TOO_FEW_AUCTIONS: pl.col("auctions") < _LEAST_AUCTIONS,
    Reason.ONE_DAY: pl.col("history_days") < 2,
    Reason.NO_ROOM: ~pl.col("has_room"),
}
_IS_NEW = pl.col("is_proved_alone") | pl.col("is_proved_together")


def recommend(window: Window, candidates: pl.DataFrame) -> pl.DataFrame:
    """The rows of `reserve_recommendations`, from each slot's and policy's held-out results."""
    slots = _with_proof(_with_best_candidate(window, candidates))
    is_held = pl.col("least_allowed") > max(window.rules.seller_value, window.rules.min_floor)
    has_steady_floor = pl.col("is_steady") & _has_standing_floor(window)
    return slots.with_columns(
        policy=_if_new("policy", pl.lit(LOGGED)),
        reason=_reason(window),
        all_day_reserve=_if_new("all_day_reserve", "standing_all_day"),
        lowest_reserve="least_allowed",
        has_varying_floor=~pl.col("is_steady"),
        is_exported=_IS_NEW | pl.col("is_moved_by_bounds") | has_steady_floor,
        is_held_by_contracts=is_held,
        is_raised_by_contracts=is_held & (_IS_NEW | pl.col("is_raised_by_bounds")),
        held_out_gain=_per_day(_if_new("gain", 0.0)),
        gain_error=_per_day(_if_new("error", 0.0)),
        all_day_cost=_per_day(_if_new("all_day_cost", 0.0)),
        rule_value=_per_day(_rule_value()),
    )


def _with_best_candidate(window: Window, candidates: pl.DataFrame) -> pl.DataFrame:
    """A slot on which no floor can be tested has no `gain`."""
    best = candidates.sort("gain", descending=True, maintain_order=True).unique(
        "index", keep="first"
    )
    return (
        window.slots.facts.with_columns(
            paid=window.totals.paid_at_logged_floors.sum(axis=(1, 2)),
            paid_without_floors=window.totals.paid_without_floors.sum(axis=(1, 2)),
        )
        .join(best, on="index", how="left", maintain_order="left")
        .with_columns(gain=pl.when(~pl.any_horizontal(_UNTESTABLE.values())).then("gain"))
    )


def _with_proof(slots: pl.DataFrame) -> pl.DataFrame:
    gain, error, paid = (slots[name].to_numpy() for name in ("gain", "error", "paid"))
    alone, together = np.zeros((2, len(slots)), bool)
    # One buyer's huge replayed gains must not vouch for real slots.
    for group in (slots["is_one_buyer"].to_numpy(), ~slots["is_one_buyer"].to_numpy()):
        rows = group & ~np.isnan(gain)
        alone[rows], together[rows] = decide(gain[rows], error[rows], paid[rows])
    return slots.with_columns(is_proved_alone=alone, is_proved_together=together)


def _reason(window: Window) -> pl.Expr:
    outcomes = {
        Reason.NO_GAIN: ~_IS_NEW,
        Reason.POOLED: pl.col("auctions") < window.rules.min_auctions,
        Reason.PROVED_TOGETHER: pl.col("is_proved_together"),
    }
    return first_that_applies(_UNTESTABLE | outcomes)


def _has_standing_floor(window: Window) -> pl.Expr:
    by_size = pl.col("slot").is_in(window.slots.standing_by_size["slot"].implode())
    return pl.lit(pl.Series(window.slots.standing_floor.max(axis=1) > 0)) | by_size


def _rule_value() -> pl.Expr:
    """The most that is lost if the export has no rule for the slot."""
    is_replayable = ~pl.col("is_first_price") & ~pl.col("has_payments_only")
    of_standing = pl.when(is_replayable).then(pl.col("paid") - pl.col("paid_without_floors"))
    return _if_new(pl.max_horizontal("gain", "gain_over_none"), of_standing).fill_null(0).clip(0)


def _if_new(new: pl.Expr | str, standing: pl.Expr | str | float) -> pl.Expr:
    return pl.when(_IS_NEW).then(new).otherwise(standing)


def _per_day(sum_of_cpm: pl.Expr) -> pl.Expr:
    return sum_of_cpm / (1000 * pl.col("history_days"))
