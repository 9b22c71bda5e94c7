"""What the window's arms earned against the control, by slot."""

import polars as pl

from pipeline.reserves.evidence.arms import read_names
from pipeline.reserves.measure.cells import arms_differ, with_floor_spread, with_known_floors
from pipeline.reserves.measure.contrast import IS_CONTROL, results

_NO_FLOOR = "no_floor"


def arm_results(cells: pl.DataFrame, slots: pl.DataFrame) -> pl.DataFrame:
    """The rows of `experiment_results`, from the window's cells as `on_page` gives them.

    `slots` has `seller_value`, `own_floor`, `is_exact`, `is_learned` and `is_fallback`.
    """
    names = read_names(cells["arm"]).select("arm", "is_ours", "control_share")
    cells = cells.join(slots.select("slot", "seller_value", "own_floor"), on="slot")
    cells = cells.join(names, on="arm", how="left").sort("slot", "day", "hour", "arm")
    # What an unsold impression earns is in the ad server's figure already.
    cells = cells.with_columns(pl.col("seller_value") * ~pl.col("is_page"))
    is_drawn = IS_CONTROL | pl.col("control_share").is_not_null()
    armed = _with_one_control(with_known_floors(cells)).filter(
        pl.col("role").is_not_null(), is_drawn.any().over("slot"), "is_judged"
    )
    return _results(armed, slots)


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
    facts = slots.select("slot", "is_learned", "is_fallback", "is_exact").join(controls, "slot")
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
