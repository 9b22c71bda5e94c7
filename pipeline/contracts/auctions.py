"""What a log can say about an auction under another reserve."""

from collections.abc import Collection

import polars as pl

_TOP, _SECOND, _FLOOR, _PAID = (pl.col(c) for c in ("top_bid", "second_bid", "floor", "payment"))
_IS_UNDER_FLOOR = ~pl.col("is_sold") & (_TOP > 0) & (_TOP < _FLOOR)


def slots_showing_low_bids(auctions: pl.DataFrame) -> list[str]:
    """The second-price slots whose log holds bids under the floor, on every day that had one."""
    is_shown = _IS_UNDER_FLOOR & pl.col("can_rise") & ~pl.col("is_one_buyer")
    days = auctions.filter(_FLOOR > 0).group_by("slot", "day").agg(is_shown=is_shown.any())
    slots = days.group_by("slot").agg(pl.col("is_shown").all()).filter("is_shown")
    return slots["slot"].sort().to_list()


def with_top_and_second(auctions: pl.DataFrame, may_go_lower: Collection[str]) -> pl.DataFrame:
    """Add `top` and `second`: at reserve p, an auction pays max(second, p) if top ≥ p.

    `can_rise` marks second-price auctions with a known top bid. In the others a reserve can only
    lose the payment. Outside `may_go_lower`, a reserve under the logged floor changes nothing.
    """
    can_rise, is_sold = pl.col("can_rise"), pl.col("is_sold")
    is_open = can_rise & pl.col("slot").is_in(list(may_go_lower))
    return auctions.with_columns(
        top=pl.when(is_sold & can_rise)
        .then(pl.max_horizontal(_TOP, _PAID))
        .when(is_sold)
        .then(_PAID)
        .when(is_open & _IS_UNDER_FLOOR)
        .then(_TOP)
        .otherwise(-1.0),
        second=pl.when(is_open & ~is_sold)
        .then(_SECOND)
        .when(is_open & (_PAID <= _FLOOR))
        .then(pl.min_horizontal(_SECOND, _PAID))
        .otherwise(_PAID),
    )
