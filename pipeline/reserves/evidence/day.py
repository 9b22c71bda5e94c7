"""Reduce one day's auctions to counts by price, with the hours' price levels taken out.

Nothing here looks at another day, so days can be summarised in any order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import CONTROL, TRIALS, roles_of
from pipeline.reserves.evidence.gaussian import diagonal, hour_covariance, times
from pipeline.reserves.evidence.kinds import kinds_of
from pipeline.reserves.evidence.summary import replayable

WIDTH = 0.05
"""Of a price bin, as a logarithm."""

NO_FLOOR = -1000
"""The bin of a floor of 0."""

UNMARKED = "unmarked"

_FIXED_BUYERS, _FEWEST_REPEATS, _OVER_NEIGHBOURS, _LEAST_SHARE = 3, 4, 4, 0.02
_CAP = 0.98
_HOUR_SPREAD = 0.25


@dataclass(frozen=True)
class Summary:
    """Of one day, or of several with a column `day`.

    An `audience` is the values that its requests state, as JSON. A fixed bid is in `fixed` alone.
    Everywhere else the top bid is that of the other buyers.
    """

    bins: pl.DataFrame
    """By `slot`, `audience`, `role` and `bin`, which starts at exp(bin × WIDTH).

    An auction enters at the first bin that starts at or above its floor. There it adds to
    `entries`, to `sold`, to `sales` if its top bid reaches that bin too, and to the capped
    `revenue` and its `squares`. From there on it adds to `tops` at its top bid, and to `opens`
    where that bid begins to stand alone.
    """

    hours: pl.DataFrame
    """By `slot` and `hour`: the `auctions`, and a log `level` with its `precision`."""

    fixed: pl.DataFrame
    """By `slot` and `audience`: each `price` that recurs, and the `share` of auctions with it."""

    arms: pl.DataFrame
    """By `slot` and `role`: `auctions`, `sold`, `paid`, and payments over their audience's and
    hour's level, capped, as `revenue` and `squares`. Also whether the slot `is_first_price`,
    `has_payments_only` or `is_one_buyer`."""

    cells: pl.DataFrame
    """By `slot` and `audience`: the `auctions`, what they `paid`, the `floor` in force, and the
    `low` and `high` ones of any arm. Where those differ, further rows have each `hour`'s."""


def summarise(auctions: pl.DataFrame, fields: Sequence[str]) -> Summary:
    """`auctions` has no deals, and no auction whose floor is unknown."""
    rows = _as_offered(auctions, fields)
    fixed = _fixed_bids(rows)
    rows = _with_levels(_with_other_buyers(rows, fixed))
    hours = _hour_levels(rows)
    shifts = hours["shift"].gather(rows["index"] * 24 + rows["hour"])
    rows = rows.drop("log_bid", "tail").with_columns(shift=shifts)
    return Summary(
        _bins(rows),
        hours.drop("shift").filter(pl.col("auctions") > 0),
        fixed,
        _arms(rows),
        _cells(rows),
    )


def _as_offered(auctions: pl.DataFrame, fields: Sequence[str]) -> pl.DataFrame:
    """With each slot's place in name order as `index`."""
    top, second, floor = pl.col("top_bid"), pl.col("second_bid"), pl.col("floor")
    kinds, is_first_price = kinds_of(auctions, fields), pl.col("is_first_price")
    group, first = kinds.numbered(fields)
    audiences = kinds.described(fields, first, with_rare=False).cast(auctions["slot"].dtype)
    # What a first-price winner paid says nothing of the second bid.
    logged = pl.min_horizontal(auctions["second_bid"].fill_null(0), top)
    rows = replayable(auctions).with_columns(
        second_bid=pl.when(is_first_price).then(logged).otherwise(second)
    )
    return rows.select(
        "slot",
        "hour",
        "floor",
        "payment",
        # Bidders who are told a floor mostly stay away, so the few bids under it mislead.
        *(pl.when(bid >= floor).then(bid).otherwise(0.0) for bid in (top, second)),
        is_first_price,
        index=kinds.slot.astype(np.int32)[kinds.of_auction],
        audience=audiences.gather(group),
        has_payments_only=pl.col("log_detail") == "payments",
        is_one_buyer=pl.col("log_detail") == "one_buyer",
        role=roles_of(auctions["arm"]).fill_null(UNMARKED),
    )


def _fixed_bids(rows: pl.DataFrame) -> pl.DataFrame:
    """Prices in whole cents recur too, but no more often than their neighbours do."""
    top, wins = pl.col("top_bid"), pl.col("wins")
    # At first price, bids at the floor are answers to it.
    is_free = top > pl.col("floor") * pl.col("is_first_price")
    prices = rows.lazy().filter(is_free).group_by("slot", "index", price=top).agg(wins=pl.len())
    slot = pl.col("slot")
    beside = pl.max_horizontal(
        pl.when(slot.shift(n) == slot).then(wins.shift(n)) for n in (-2, -1, 1, 2)
    ).fill_null(0)
    found = prices.sort("index", "price").filter(
        wins >= _FEWEST_REPEATS, wins >= _OVER_NEIGHBOURS * beside
    )
    found = found.filter(wins.rank("ordinal", descending=True).over("slot") <= _FIXED_BUYERS)
    chances = (
        rows.lazy().select("slot", "audience", "floor", top).join(found.collect().lazy(), on="slot")
    )
    return (
        chances.filter(pl.max_horizontal("floor", top) <= pl.col("price"))
        .group_by("slot", "audience", "price")
        .agg(share=(top == pl.col("price")).mean())
        .filter(pl.col("share") >= _LEAST_SHARE)
        .sort("slot", "audience", "price")
        .collect(engine="streaming")
    )


def _with_other_buyers(rows: pl.DataFrame, fixed: pl.DataFrame) -> pl.DataFrame:
    if fixed.is_empty():
        return rows
    prices = fixed.group_by("slot", "audience").agg("price")
    top, second = (
        pl.when(~pl.col("price").list.contains(pl.col(bid)).fill_null(False)).then(bid)
        for bid in ("top_bid", "second_bid")
    )
    return _beside(rows, prices, top_bid=pl.coalesce(top, second, 0.0))


def _beside(rows: pl.DataFrame, audiences: pl.DataFrame, **new: pl.Expr) -> pl.DataFrame:
    """Add columns that rest on a table by slot and audience, without copying the others."""
    keys = ["slot", "audience"]
    joined = rows.lazy().join(audiences.lazy(), on=keys, how="left", maintain_order="left")
    return rows.with_columns(joined.select(**new).collect(engine="streaming").rechunk())


def _high_bids(log_bid: pl.Expr) -> pl.Expr:
    """The mean of a group's high bids, by their rank among all its requests. A floor under them
    hardly moves it."""
    rank = (log_bid.fill_null(-np.inf).rank("ordinal", descending=True) - 0.5) / pl.len()
    return log_bid.filter(rank.is_between(pl.col("tail") / 6, pl.col("tail"))).mean()


def _with_levels(rows: pl.DataFrame) -> pl.DataFrame:
    top, bid = pl.col("top_bid"), pl.col("log_bid")
    rows = rows.with_columns(
        log_bid=pl.when(top > 0).then(top.log()),
        tail=(0.6 * (top > 0).mean()).clip(0, 0.24).over("slot"),
    )
    levels = rows.group_by("slot", "audience").agg(
        level=pl.coalesce(_high_bids(bid), bid.max()), count=pl.len()
    )
    usual = pl.col("level").median().over("slot")
    levels = levels.select("slot", "audience", level=pl.coalesce("level", usual, 0.0))
    return _beside(rows, levels, level=pl.col("level"))


def _hour_levels(rows: pl.DataFrame) -> pl.DataFrame:
    """`shift` is the level with its noise smoothed away, as far as one day allows."""
    relative = pl.col("log_bid") - pl.col("level")
    spreads = rows.group_by("slot").agg(spread=relative.std().fill_null(1).clip(0.3, 1))
    seen = rows.group_by("slot", "hour").agg(level=_high_bids(relative), auctions=pl.len())
    every = spreads.sort("slot").join(
        pl.DataFrame({"hour": range(24)}, {"hour": pl.Int32}), how="cross"
    )
    precision = pl.when(pl.col("level").is_not_null()).then(
        pl.col("auctions") / (2 * pl.col("spread")) ** 2
    )
    hours = every.join(seen, on=["slot", "hour"], how="left", maintain_order="left").select(
        "slot", "hour", pl.col("auctions", "level").fill_null(0), precision=precision.fill_null(0)
    )
    level, weight = (hours[name].to_numpy().reshape(-1, 24) for name in ("level", "precision"))
    mean = (level * weight).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-9)
    level, prior = level - mean[:, None], hour_covariance(_HOUR_SPREAD)
    smoothing = np.eye(24) + prior @ diagonal(weight)
    shift = np.linalg.solve(smoothing, times(prior, weight * level)[..., None])
    return hours.with_columns(level=level.ravel(), shift=shift.ravel())


def _bins(rows: pl.DataFrame) -> pl.DataFrame:
    def place(price: str) -> pl.Expr:
        found = (pl.col(price).log() - pl.col("shift")) / WIDTH
        return found.clip(NO_FLOOR)

    top, is_first_price = pl.col("top_bid"), pl.col("is_first_price")
    price = pl.when(is_first_price).then(top).otherwise(pl.max_horizontal("second_bid", "floor"))
    paid = pl.when(top > 0).then(pl.min_horizontal(price, top)).otherwise(0) / pl.col("shift").exp()
    keys = ("slot", "audience", "role")
    rows = rows.select(
        *keys,
        entry=place("floor").ceil().cast(pl.Int32),
        top=place("top_bid").floor().cast(pl.Int32),
        second=place("second_bid").floor().cast(pl.Int32),
        is_sold=top > 0,
        paid=paid,
    ).with_columns(_capped(pl.col("paid"), "slot", "audience"))
    is_seen, paid = pl.col("is_sold") & (pl.col("top") >= pl.col("entry")), pl.col("paid")
    entries = rows.group_by(*keys, bin="entry").agg(
        entries=pl.len(),
        sold=pl.col("is_sold").sum(),
        sales=is_seen.sum(),
        revenue=paid.sum(),
        squares=(paid**2).sum(),
    )
    seen = rows.filter(is_seen)
    alone_from = pl.min_horizontal(
        pl.max_horizontal("entry", pl.col("second") + 1), pl.col("top") + 1
    )
    parts = (
        entries,
        seen.group_by(*keys, bin="top").agg(tops=pl.len()),
        seen.group_by(*keys, bin=alone_from).agg(opens=pl.len()),
    )
    return pl.concat(parts, how="diagonal").group_by(*keys, "bin").sum().sort(*keys, "bin")


def _capped(paid: pl.Expr, *over: str) -> pl.Expr:
    """A few huge or false bids must not decide a floor."""
    return pl.min_horizontal(paid, paid.filter(paid > 0).quantile(_CAP, "higher").over(over))


def _arms(rows: pl.DataFrame) -> pl.DataFrame:
    paid = pl.col("payment")
    rows = rows.with_columns(relative=paid / (pl.col("level") + pl.col("shift")).exp())
    relative = pl.col("relative")
    kind = pl.col("is_first_price", "has_payments_only", "is_one_buyer")
    return (
        rows.with_columns(_capped(relative, "slot"), kind.any().over("slot"))
        .group_by("slot", "role")
        .agg(
            kind.first(),
            auctions=pl.len(),
            sold=(paid > 0).sum(),
            paid=paid.sum(),
            revenue=relative.sum(),
            squares=(relative**2).sum(),
        )
        .sort("slot", "role")
    )


def _cells(rows: pl.DataFrame) -> pl.DataFrame:
    keys, role, floor = ("slot", "audience"), pl.col("role"), pl.col("floor")
    # Beside arms, auctions without one ran before the floors had arrived.
    floored = rows.filter((role != UNMARKED) | (role == UNMARKED).all().over("slot"))

    def floors(*by: str) -> pl.DataFrame:
        arms = floored.group_by(*by, "role").agg(floor.quantile(0.5, "lower"))
        in_force = floor.filter(~role.is_in([CONTROL, *TRIALS])).min()
        return arms.group_by(by).agg(floor=in_force, low=floor.min(), high=floor.max())

    days = rows.group_by(keys).agg(auctions=pl.len(), paid=pl.sum("payment"))
    days, hours = days.join(floors(*keys), on=keys, how="left"), floors(*keys, "hour")
    hours = hours.filter((pl.struct("floor", "low", "high").n_unique() > 1).over(keys))
    return pl.concat([days, hours], how="diagonal").sort(*keys, "hour")
