"""The user's wishes for floors. See the `[reserves]` settings."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.replay import round_down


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
    max_step: float = 0.25
    min_auctions: int = 200
    assumed_bid_count: float = 4.0
    left_alone: frozenset[str] = frozenset()
    """The slots whose own floors differ by something that the logs do not show."""

    @property
    def most_allowed(self) -> float:
        return math.inf if self.max_floor is None else self.max_floor

    @property
    def traffic_share(self) -> float:
        return self.limit_to if isinstance(self.limit_to, float) else 1.0

    def allowed(self, floors: np.ndarray, least_allowed: np.ndarray | float) -> np.ndarray:
        return round_down(np.clip(floors, least_allowed, self.most_allowed))

    @property
    def named_slots(self) -> tuple[str, ...] | None:
        return self.limit_to if isinstance(self.limit_to, tuple) else None

    def may_change(self) -> pl.Expr:
        """Whether a `slot` may have other floors than the own ones."""
        slot = pl.col("slot")
        is_named = True if self.named_slots is None else slot.is_in(self.named_slots)
        return ~slot.is_in(self.left_alone) & (not self.own_floors_only) & is_named

    @property
    def largest_move(self) -> float:
        return math.inf if self.max_move is None else self.max_move
