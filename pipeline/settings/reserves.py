from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.settings.section import Section, SettingsPath

PREBID_FIELDS = {
    "site": "domain",
    "media_type": "mediaType",
    "size": "size",
    "country": "country",
    "device": "deviceType",
}
"""The audiences that every log can have, and Prebid's names for them."""


class ReserveSettings(Section):
    """Floor prices."""

    own_floors: SettingsPath | None = Field(None, examples=["own-floors.csv"])
    """Your floors without Slotyield: a Prebid floors file, or a sheet. Unset, they are inferred."""

    revenue: SettingsPath = Path("revenue.csv")
    """What the ad server earned by day, slot and arm. Floors are then judged by that."""

    audiences: tuple[str, ...] = ("media_type", "size")
    """What your ad server can tell apart: `media_type`, `size`, `country`, `device`, attributes."""

    own_floors_only: bool = False
    """If true, the exports carry your own floors and nothing else."""

    limit_to: tuple[str, ...] | Annotated[float, Field(ge=0.05, le=1)] | None = Field(
        None, examples=[["home-top"]]
    )
    """The slots that may get our floors, or a share of the traffic such as 0.2. Unset, all."""

    seller_value: float = Field(0.0, ge=0)
    """What an unsold impression is worth to you, as CPM. No recommended floor is lower."""

    min_floor: float = Field(0.0, ge=0)
    """The lowest floor to recommend, as CPM."""

    max_floor: float | None = Field(None, ge=0, examples=[20.0])
    """The highest floor to recommend, as CPM. It overrides every other bound."""

    min_fill_rate: float = Field(0.0, ge=0, le=1)
    """A new floor must leave this share of a slot's auctions sold, judged on the window."""

    max_move: float | None = Field(None, ge=0, examples=[0.25])
    """How far a new floor may be from the one in force, as CPM."""

    is_hourly: bool = True
    """Set it to false if your ad server takes one floor a day, so that this is what is scored."""

    compared_slots: int = Field(300, ge=0)
    """How many of the busiest slots try all nine policies. The others get a pooled `empirical`."""

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        if self.max_floor is not None and self.max_floor < max(self.min_floor, self.seller_value):
            raise ValueError("max_floor is below min_floor or seller_value; raise it")
        return self


class FloorFileSettings(Section):
    """The exported floors."""

    prebid_field: Literal["adUnitCode", "gptSlot"] = "adUnitCode"
    """The field of the rules that holds the slot. `gptSlot` also names Prebid.js's slots by it."""

    served_by: Literal["prebid_js", "prebid_server"] | None = Field(None, examples=["prebid_js"])
    """What reads the Prebid file, since the two look up other keys. Unset, what wrote the logs."""

    prebid_max_rules: int | None = Field(None, ge=1, examples=[100])
    """The most rules in a Prebid file. Prebid.js has no limit; Prebid Server's default is 100."""

    prebid_max_fields: int | None = Field(None, ge=1, examples=[3])
    """The most fields that floors by audience may bring a file to. Prebid Server's default is 3."""

    prebid_max_kb: int = Field(100, ge=1)
    """The largest Prebid file, before compression. Your own floors are never cut to fit it."""

    gam_max_rules: int = Field(200, ge=1)
    """The most pricing rules to enter in Ad Manager."""
