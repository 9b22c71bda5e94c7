"""Choose each slot's policy: the best on held-out days, if it beat the standing floor."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.papers.noise import decide
from pipeline.reserves.papers.window import Window
from pipeline.reserves.reasons import Reason, first_that_applies

LOGGED, OWN, STEPPED, EXPERIMENT = "logged", "own", "stepped", "experiment"
AUDIENCE = "audience"

_LEAST_AUCTIONS = 10
_UNTESTABLE = {
    Reason.FIRST_PRICE: pl.col("is_first_price"),
    Reason.PAYMENTS_ONLY: pl.col("has_payments_only"),
    Reason.TOO_FEW_AUCTIONS: pl.col("auctions") < _LEAST_AUCTIONS,
    Reason.ONE_DAY: pl.col("history_days") < 2,
    Reason.NEW_MARKET: pl.col("tested_days") < 2,
    Reason.NO_ROOM: ~pl.col("has_room"),
}
_IS_PROVED = pl.col("is_proved_alone") | pl.col("is_proved_together")
_TUNED = "tuned"
_IS_NEW = pl.col("choice") == _TUNED
_HAS_RAISE = pl.col("ordinary_floor").is_not_null() & ~pl.col("has_raise_ended")


def recommend(
    window: Window, candidates: pl.DataFrame, steps: pl.DataFrame, tuned_days: dict[int, int]
) -> pl.DataFrame:
    """The rows of `reserve_recommendations`.

    `candidates` has each slot's and policy's held-out results, `steps` the slots whose floors
    should move by a factor, and `tuned_days` the days behind each slot that was tuned alone.
    """
    slots = _with_proof(_with_best_candidate(window, candidates, tuned_days))
    slots = slots.join(steps, on="index", how="left", maintain_order="left")
    slots = slots.with_columns(choice=_choice(window))
    is_held = pl.col("least_allowed") > max(window.rules.seller_value, window.rules.min_floor)
    is_held = is_held & (pl.col("choice") != OWN)
    slots = slots.with_columns(
        policy=pl.when(_IS_NEW).then("policy").otherwise("choice"),
        all_day_reserve=_by_choice(_all_day_floors(window, slots)),
        starting_factor="own_factor",
        own_factor=_by_choice(
            {
                LOGGED: pl.col("own_factor"),
                OWN: 1.0,
                STEPPED: (pl.col("own_factor") * pl.col("factor")).round(4),
            }
        ),
        lowest_reserve=pl.when(choice=OWN).then(window.rules.min_floor).otherwise("least_allowed"),
        has_varying_floor=~pl.col("is_steady"),
        is_held_by_contracts=is_held,
        is_raised_by_contracts=is_held
        & ((pl.col("choice") != LOGGED) | pl.col("is_raised_by_bounds") | _HAS_RAISE),
        held_out_gain=_by_choice({_TUNED: _per_day("gain"), STEPPED: pl.col("step_gain")}, 0.0),
        gain_error=_by_choice({_TUNED: _per_day("error"), STEPPED: pl.col("step_error")}, 0.0),
        all_day_cost=_by_choice({_TUNED: _per_day("all_day_cost")}, 0.0),
        rule_value=_per_day(_rule_value()),
        daily_revenue=pl.col("revenue") / pl.col("history_days") / 1000,
    )
    return slots.with_columns(
        reason=_reason(window),
        is_exported=_IS_NEW | (pl.col("all_day_reserve") > 0) | _has_standing_floor(window),
    ).fill_nan(None)


def with_raises(chosen: pl.DataFrame) -> pl.DataFrame:
    """Note the ordinary floor of each slot whose floor contracts or a minimum hold up."""
    at_least = pl.col("all_day_reserve") <= pl.col("lowest_reserve") + TICK
    is_raised = pl.col("is_raised_by_contracts") | (
        at_least & (pl.col("is_raised_by_bounds") | _HAS_RAISE)
    )

    def ordinary(remembered: str, before: str) -> pl.Expr:
        return pl.when(is_raised).then(pl.when(_HAS_RAISE).then(remembered).otherwise(before))

    return chosen.with_columns(
        ordinary_floor=ordinary("ordinary_floor", "unbounded_all_day"),
        ordinary_factor=ordinary("ordinary_factor", "starting_factor"),
        # The highest, so that a reason that fades slowly still ends.
        raised_for=pl.max_horizontal("lowest_reserve", pl.when(_HAS_RAISE).then("raised_for")),
    )


def _choice(window: Window) -> pl.Expr:
    """A step down goes before a tuned floor, which cannot look under the logged one."""
    sees_lower = pl.Series(window.slots.lowest_scorable.max(axis=1) == 0)
    factor = pl.col("factor")
    return (
        pl.when(~window.rules.may_change())
        .then(pl.lit(OWN))
        .when(_IS_PROVED & (factor.is_null() | (factor > 1) | pl.lit(sees_lower)))
        .then(pl.lit(_TUNED))
        .when(factor.is_not_null())
        .then(pl.lit(STEPPED))
        .otherwise(pl.lit(LOGGED))
    )


def _all_day_floors(window: Window, slots: pl.DataFrame) -> dict[str, pl.Expr | float]:
    stepped = (slots["standing_all_day"] * slots["factor"]).to_numpy()
    return {
        _TUNED: pl.col("all_day_reserve"),
        STEPPED: pl.lit(
            pl.Series(window.rules.allowed(stepped, slots["least_allowed"].to_numpy()))
        ),
        OWN: pl.col("own_floor").clip(window.rules.min_floor),
        LOGGED: pl.col("standing_all_day"),
    }


def _with_best_candidate(
    window: Window, candidates: pl.DataFrame, tuned_days: dict[int, int]
) -> pl.DataFrame:
    """A slot on which no floor can be tested has no `gain`."""
    best = candidates.sort("gain", descending=True, maintain_order=True).unique(
        "index", keep="first"
    )
    days = window.totals.auctions.any(axis=2).sum(axis=1)
    days[list(tuned_days)] = list(tuned_days.values())
    return (
        window.slots.facts.with_columns(
            tested_days=days,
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
    """Why the floor moves; and if it does not, why not."""
    stands = pl.col("choice") == LOGGED
    moves = {
        Reason.LEFT_ALONE: pl.col("slot").is_in(window.rules.left_alone),
        Reason.HELD_BACK: pl.col("choice") == OWN,
        Reason.RAISED_BY_CONTRACTS: pl.col("is_raised_by_contracts"),
        Reason.RAISE_ENDED: pl.col("has_raise_ended") & stands,
        Reason.MOVED_BY_BOUNDS: pl.col("is_moved_by_bounds") & stands,
        Reason.STAND_IN: ~pl.col("is_exact") & ~pl.col("is_ours") & stands,
        Reason.AS_GIVEN: pl.col("is_restarted") & stands,
    }
    outcomes = {
        Reason.NO_GAIN: ~_IS_NEW,
        Reason.POOLED: pl.col("auctions") < window.rules.min_auctions,
        Reason.PROVED_TOGETHER: pl.col("is_proved_together"),
    }
    stepped = pl.when(choice=STEPPED).then("step_reason")
    return pl.coalesce(
        first_that_applies(moves), stepped, first_that_applies(_UNTESTABLE | outcomes)
    )


def _has_standing_floor(window: Window) -> pl.Expr:
    by_size = pl.col("slot").is_in(window.slots.standing_by_size["slot"].implode())
    return pl.lit(pl.Series(window.slots.standing_floor.max(axis=1) > 0)) | by_size


def _rule_value() -> pl.Expr:
    """The most that is lost if the export has no rule for the slot."""
    is_replayable = ~pl.col("is_first_price") & ~pl.col("has_payments_only")
    of_standing = pl.when(is_replayable).then(pl.col("paid") - pl.col("paid_without_floors"))
    of_new = pl.max_horizontal("gain", "gain_over_none")
    return pl.when(_IS_NEW).then(of_new).otherwise(of_standing).fill_null(0).clip(0)


def _by_choice(values: Mapping[str, pl.Expr | float], otherwise: float | None = None) -> pl.Expr:
    return pl.coalesce(
        *(pl.when(choice=choice).then(value) for choice, value in values.items()),
        pl.lit(otherwise, pl.Float64),
    )


def _per_day(sum_of_cpm: pl.Expr | str) -> pl.Expr:
    return pl.coalesce(sum_of_cpm) / (1000 * pl.col("tested_days").clip(1))
