"""Judge each site by itself, with the code that judges all of them together.

That code knows slots alone, so each site's part of a slot goes through it as a slot of its own.
"""

import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.measure.page import on_page

_BETWEEN = "/"
"""No domain has one."""


def by_site(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that have a site, with `slot` as `site/slot`."""
    return rows.drop_nulls("site").with_columns(
        slot=pl.concat_str("site", "slot", separator=_BETWEEN)
    )


def with_site(rows: pl.DataFrame) -> pl.DataFrame:
    """The reverse of `by_site`."""
    parts = pl.col("slot").str.splitn(_BETWEEN, 2).struct
    return rows.with_columns(site=parts[0], slot=parts[1])


def losing_sites(cells: pl.DataFrame, page: pl.DataFrame, beyond: float) -> pl.DataFrame:
    """Each `slot` and `site` whose best arm lost to the control by so many standard errors.

    The rows are those of `site_cells` and `site_revenue`. Days on which both arms had the same
    floors do not count, so a site that was given its own floors back keeps them until its bad days
    have left the window.
    """
    is_best, count, floor = pl.col("role") == BEST, pl.col("auctions"), pl.col("floor")
    arms = on_page(by_site(cells), by_site(page)).filter(
        "is_judged", pl.col("role").is_in([BEST, CONTROL])
    )

    def mean(column: str, among: pl.Expr) -> pl.Expr:
        return pl.col(column).filter(among).sum() / count.filter(among).sum()

    usual, both = mean("capped_revenue", count > 0), count > 0
    floors = (floor, pl.col("low_floor"), pl.col("high_floor"))
    days = arms.group_by("slot", "day").agg(
        loss=(mean("capped_revenue", ~is_best) - mean("capped_revenue", is_best)) / usual,
        variance=(mean("capped_squares", both) / usual**2 - 1).clip(0.1)
        * (1 / count.filter(is_best).sum() + 1 / count.filter(~is_best).sum()),
        differ=pl.any_horizontal(
            (f.filter(is_best).median() - f.filter(~is_best).median()).abs() >= TICK for f in floors
        ),
    )
    weight = 1 / pl.col("variance")
    days = days.filter("differ", pl.col("loss").is_finite(), weight > 0).sort("day")
    scores = days.group_by("slot").agg(score=(weight * pl.col("loss")).sum() / weight.sum().sqrt())
    return with_site(scores.filter(pl.col("score") > beyond).select("slot"))
