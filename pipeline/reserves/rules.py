"""The user's wishes for floors. See the `[reserves]` settings."""

import math
from dataclasses import dataclass

import polars as pl


def in_ticks(prices: pl.Expr) -> pl.Expr:
    """Rounded down to the four decimals that a Prebid file has."""
    return ((prices * 1e4 + 1e-6).floor() / 1e4).round(4)


@dataclass(frozen=True)
class Rules:
    seller_value: float = 0.0
    min_floor: float = 0.0
    max_floor: float | None = None
    min_fill_rate: float = 0.0
    max_move: float | None = None
    is_hourly: bool = True
    compared_slots: int = 300
    audiences: tuple[str, ...] = ("media_type", "size")
    own_floors_only: bool = False
    limit_to: tuple[str, ...] | float | None = None
    min_auctions: int = 200
    assumed_bid_count: float = 4.0

    @property
    def most_allowed(self) -> float:
        return math.inf if self.max_floor is None else self.max_floor

    @property
    def traffic_share(self) -> float:
        return self.limit_to if isinstance(self.limit_to, float) else 1.0

    @property
    def named_slots(self) -> tuple[str, ...] | None:
        return self.limit_to if isinstance(self.limit_to, tuple) else None

    def may_change(self) -> pl.Expr:
        """Whether a `slot` may have other floors than the own ones."""
        is_named = True if self.named_slots is None else pl.col("slot").is_in(self.named_slots)
        return pl.lit(not self.own_floors_only) & is_named

    def least_allowed(self, to_contracts: pl.Expr) -> pl.Expr:
        """No floor is under what an unsold impression is worth, unless the maximum says so."""
        wanted = pl.max_horizontal(to_contracts, self.seller_value, self.min_floor)
        return in_ticks(wanted.clip(upper_bound=self.most_allowed))

    def bounds(self, least: pl.Expr, previous: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        """Of a floor of ours, to four decimals. The least and the most go before `max_move`."""
        low, high = (
            (previous + side * self.largest_move).fill_null(side * math.inf) for side in (-1, 1)
        )
        return in_ticks(low.clip(least, self.most_allowed)), in_ticks(
            high.clip(least, self.most_allowed)
        )

    @property
    def largest_move(self) -> float:
        return math.inf if self.max_move is None else self.max_move
