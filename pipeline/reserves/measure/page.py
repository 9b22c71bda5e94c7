"""Judge arms by all that the ad server earned on their requests, in place of the logged payments.

The ad server gives one sum for each day, slot and arm. It is spread over the arm's cells by what
their hours and audiences usually pay, so that the arms can be compared as ever. It gives no
variance. A request's revenue is taken to vary as much as the logged payments do; at least by its
own mean, which comes from counting requests in a log that lacks some of them; and at least as much
as the arms' sums scatter from day to day, which shows lumps such as revenue from clicks.
"""

from dataclasses import replace

import polars as pl

from pipeline.reserves.measure.contrast import Total, total

_ARM = ("slot", "day", "role")


def page_slots(page: pl.DataFrame) -> list[str]:
    """Those that revenue.csv has listed, by these rows of `page_revenue`."""
    return sorted(set(page.filter("is_listed")["slot"]))


def on_page(cells: pl.DataFrame, page: pl.DataFrame) -> pl.DataFrame:
    """`experiment_cells`, with `is_page`. Those of such slots that lack a figure are not
    `is_judged`: the logged payments would speak for floors that the page loses by."""
    auctions, paid = pl.col("auctions"), pl.col("revenue")
    mean = (paid.sum() / auctions.sum()).over("slot", "day") + 1e-9
    of_hour = (paid.sum() + mean.first()) / (auctions.sum() + 1)
    mix = (1 + (paid - pl.col("adjusted_revenue")) / (auctions * mean)).clip(0.05)
    cells = cells.with_columns(usual=auctions * of_hour.over("slot", "day", "hour"), mix=mix)
    cells = _with_share(cells, page, pl.col("usual") * pl.col("mix"))
    fair = pl.col("page") / pl.col("mix")
    squares = _squares(fair, "squares", "revenue", ["slot", "day"])
    return _replaced(
        cells,
        revenue=pl.col("page"),
        adjusted_revenue=fair,
        capped_revenue=fair,
        **dict.fromkeys(("squares", "adjusted_squares", "capped_squares"), squares),
        replayed_revenue=pl.lit(None, pl.Float64),
    )


def total_on_page(cells: pl.DataFrame, page: pl.DataFrame) -> Total | None:
    """One day's. The logged payments show how far the slots of a page move together."""
    judged = on_page(cells, page).filter("is_judged")
    tested = total(judged)
    if tested is None or not judged["is_page"].any():
        return tested
    logged = total(cells.join(judged, on="slot", how="semi", maintain_order="left"))
    together = logged.scatter / logged.variance if logged and logged.variance else 1.0
    return replace(tested, scatter=tested.variance * together)


def _with_share(cells: pl.DataFrame, page: pl.DataFrame, weight: pl.Expr) -> pl.DataFrame:
    """Add each cell's part of its arm's revenue, as a sum of CPM, in `page`."""
    cells = cells.with_columns(weight=weight, is_page=pl.col("slot").is_in(page_slots(page)))
    cells = cells.join(_rates(page), on=_ARM, how="left", maintain_order="left")
    whole = (pl.col("rate").first() * pl.col("auctions").sum() / pl.col("weight").sum()).over(_ARM)
    return cells.with_columns(page=pl.when("is_page").then(whole * pl.col("weight")))


def _rates(page: pl.DataFrame) -> pl.DataFrame:
    """Each arm's `rate` as CPM, on days with a figure for every arm, and its slot's `lumpiness`.

    That is the variance of a request's revenue over its squared mean. An arm's true lead changes
    little overnight, so the changes of its seen lead are noise. On a lone day, all of it may be.
    """
    auctions, revenue, lead, noise = map(pl.col, ("auctions", "revenue", "lead", "noise"))
    arms = page.filter(auctions > 0, pl.col("role").is_not_null()).sort(_ARM)
    arms = arms.filter(~revenue.has_nulls().over("slot", "day"))
    mean = (revenue.sum() / auctions.sum()).over("slot", "day")
    arms = arms.with_columns(
        lead=(revenue / auctions / mean - 1).fill_nan(0),
        noise=1 / auctions - 1 / auctions.sum().over("slot", "day") + 1e-12,
    )
    change = (lead.diff() ** 2 / (noise + noise.shift())).over("slot", "role")
    arms = arms.with_columns(square=change, freedom=1 - 1 / pl.len().over("slot", "day"))
    is_lone = pl.col("square").count().over("slot") == 0
    arms = arms.with_columns(square=pl.when(is_lone).then(lead**2 / noise).otherwise("square"))
    square, freedom = pl.col("square"), pl.col("freedom")
    # Two fewer, as for Student's t: an estimate from few sums may be far too low.
    among = (freedom.filter(square.is_not_null()).sum() - 2).clip(1)
    return arms.select(
        *_ARM,
        rate=1000 * revenue / (auctions * pl.col("scale")),
        lumpiness=((square * freedom).sum() / among).over("slot"),
    )


def _squares(sums: pl.Expr, squares: str, paid: str, among: list[str]) -> pl.Expr:
    auctions = pl.col("auctions")
    ratio = (pl.col(squares).sum() * auctions.sum() / pl.col(paid).sum() ** 2).over(among)
    return sums**2 / auctions * pl.max_horizontal(ratio.fill_nan(2), 2, 1 + pl.col("lumpiness"))


def _replaced(cells: pl.DataFrame, **new: pl.Expr) -> pl.DataFrame:
    is_known = pl.col("page").is_not_null()
    return cells.with_columns(
        is_judged=is_known | ~pl.col("is_page"),
        **{name: pl.when(is_known).then(value).otherwise(name) for name, value in new.items()},
    ).drop("page", "rate", "lumpiness", "weight")
