"""The user's wishes for floors. See the `[reserves]` settings."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    seller_value: float = 0.0
    min_floor: float = 0.0
    max_floor: float | None = None
    min_fill_rate: float = 0.0
    max_move: float | None = None
    is_hourly: bool = True
    compared_slots: int = 300
    min_auctions: int = 200
    assumed_bid_count: float = 4.0

    @property
    def most_allowed(self) -> float:
        return math.inf if self.max_floor is None else self.max_floor

    @property
    def largest_move(self) -> float:
        return math.inf if self.max_move is None else self.max_move
