"""What the planner knows beside the logs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from pipeline.reserves.floor_table import NO_FLOOR, FloorTable
from pipeline.reserves.reasons import Reason
from pipeline.reserves.rules import Rules

_DAY = {"day": pl.Date(), "slot": pl.String()}
PAGE = pl.Schema(_DAY | {"role": pl.String(), "revenue": pl.Float64(), "requests": pl.Int64()})
WORTH = pl.Schema(_DAY | {"worth": pl.Float64()})
SUGGESTED = pl.Schema({"slot": pl.String(), "hour": pl.Int32(), "reserve": pl.Float64()})


@dataclass(frozen=True)
class Facts:
    own: Mapping[str | None, FloorTable]
    """By slot. None stands for all other slots."""

    rules: Rules = field(default_factory=Rules)
    met: Mapping[str, float | None] = field(default_factory=dict)
    """By slot, the one own floor that its traffic meets, or None if that meets several."""

    held: Mapping[str, Reason] = field(default_factory=dict)
    """The slots that must keep their own floors, and why."""

    losing_sites: frozenset[tuple[str, str]] = frozenset()
    """The slots and sites that must, though the slot's other sites may gain."""

    page: pl.DataFrame = field(default_factory=PAGE.to_frame)
    """What the ad server earned on so many logged `requests`, as a sum of CPM."""

    to_contracts: pl.DataFrame = field(default_factory=WORTH.to_frame)
    """What an impression that no bidder gets is worth to contracts, up to a `day`: tomorrow, or the
    last on which a floor was raised for them."""

    suggested: pl.DataFrame = field(default_factory=SUGGESTED.to_frame)
    """The floors of the papers' policies, which are candidates like any other."""

    has_arms: bool = True
    without_arms: frozenset[str] = frozenset()
    """The slots on which our floors were served with no arm in the log."""

    max_step: float = 0.25
    recent_days: int = 7
    """An audience with no auction in so many is not planned."""

    def own_table(self, slot: str) -> FloorTable:
        return self.own.get(slot) or self.own.get(None, NO_FLOOR)

    def unsold_worth(self, rows: pl.DataFrame) -> pl.Series:
        """For rows with a `day` and a `slot`."""
        asked = rows.select("slot", "day").with_row_index().sort("day")
        found = asked.join_asof(
            self.to_contracts.sort("day"),
            on="day",
            by="slot",
            strategy="forward",
            check_sortedness=False,
        )
        return found.sort("index")["worth"].fill_null(0).clip(self.rules.seller_value)
