from typing import Literal

from pydantic import Field

from pipeline.settings.section import Section, SettingsPath

LogColumn = Literal[
    "auction_id", "timestamp", "slot", "bidder", "bid", "top_bid", "second_bid", "bid_count",
    "floor", "payment", "auction_type", "currency", "arm", "size", "country", "device",
]  # fmt: skip


class LogSettings(Section):
    """How log files are read."""

    path: SettingsPath | None = Field(None, examples=["logs"])
    """The log file or folder. Unset, it is the last `--logs` that was given."""

    auction_type: Literal["first_price", "second_price"] = "second_price"
    """The rule of auctions whose log does not state one."""

    price_scale: float = Field(1.0, gt=0)
    """What a logged price is multiplied by to give CPM."""

    columns: dict[LogColumn, str] = Field({}, examples=[{"slot": "Placement"}])
    """Your logs' names for columns that are not recognised."""

    attributes: tuple[str, ...] = Field((), examples=[["section"]])
    """Further columns to keep, for contracts to target."""


class CheckSettings(Section):
    """When a day's logs are too damaged to plan from."""

    max_rejected_share: float = Field(0.01, ge=0, le=1)
    """The share of a day's rows that may be unreadable."""
