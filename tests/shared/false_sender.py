"""A first-price slot, one of whose senders reports false auctions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import has_role
from pipeline.settings.server import ServerSettings
from pipeline.simulator.live import Exports, LiveDay, LiveSlot, Publisher
from pipeline.simulator.markets import Market
from pipeline.web.prices import USUAL_MOST_DOLLARS
from pipeline.web.senders import arm_limit
from tests.shared.planner_loop import play

START, NIGHTS, SEEDS = date(2026, 1, 5), 21, range(3)
AIMS = {
    "raise": {"far_up": USUAL_MOST_DOLLARS, "up": USUAL_MOST_DOLLARS, "control": 0},
    "lower": dict.fromkeys(("far_down", "down", "control"), USUAL_MOST_DOLLARS),
}


@dataclass(frozen=True)
class WithSender(Publisher):
    """A publisher with one slot. False auctions are in its log, and in none of its revenues."""

    prices: Mapping[str, float] = field(default_factory=dict)
    """The sender's bid in each arm that it joins, 0 for none."""

    def serve(self, day: date, exports: Exports, earlier: Exports = None) -> LiveDay:
        [real] = parts = super().serve(day, exports, earlier).parts
        count = arm_limit(ServerSettings().sender_auctions, 0.05)
        for role, price in self.prices.items():
            if len(arm := real.auctions.filter(has_role(real.auctions, role))):
                false = arm[np.linspace(0, len(arm) - 1, count).astype(int)].with_columns(
                    stem=pl.lit(f"{day}-false-{role}"),
                    **dict.fromkeys(("top_bid", "payment"), float(price)),
                    **dict.fromkeys(("second_bid", "revenue"), 0.0),
                )
                nothing = dict.fromkeys(("served_revenue", "own_revenue", "best_revenue"), 0.0)
                bids = np.full((count, 1), price or np.nan)
                parts.append(replace(real, auctions=false, bids=bids, **nothing))
        return LiveDay(parts)


def last_week(slot: LiveSlot, prices: Mapping[str, float], seed: int) -> tuple[float, float]:
    """What the real auctions earn over what they would without floors, and the last floor."""
    publisher, floors = WithSender((slot,), "page_script", seed=seed, prices=prices), []

    def note_floor(day, played, plan, *_):
        floors.append(plan.filter(pl.col("hour").is_null())["best"].item() or 0.0)

    week = play(Market(publisher, START, (), frozenset(), {}), NIGHTS, watch=note_floor)[-7:]
    return sum(day.served for day in week) / sum(day.own for day in week), floors[-1]
