from typing import Literal

from pydantic import ByteSize, Field, TypeAdapter

from pipeline.settings.section import Section, SettingsLocation

ExportName = Literal["prebid", "gam", "rate-card", "bid-prices", "script", "ladder"]


class WarehouseSettings(Section):
    """Housekeeping of stored data."""

    grace_hours: float = Field(24.0, ge=0)
    """How long a superseded file is kept for readers who still have the old catalog open."""

    keep_bids_days: int | None = Field(None, ge=2, examples=[60])
    """Delete the bids and log rows of older days. Auctions and results stay. Unset, keep all."""


class NightlySettings(Section):
    """Running unattended, under `slotyield ui`."""

    time: str = Field("02:00", pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    """When yesterday is computed, in the configured zone."""

    check_seconds: int = Field(30, ge=1)
    """How often to look for new files and for days that are out of date."""

    webhook: str | None = Field(None, pattern=r"^https?://", examples=["https://example.com/hook"])
    """An address that gets a JSON post for each failure, also from `slotyield run`."""

    webhook_format: Literal["plain", "teams", "google_chat", "discord"] | None = Field(
        None, examples=["teams"]
    )
    """The form of the post. Slack takes `plain`. Unset, the webhook's host decides."""


class PublishingSettings(Section):
    """When a night's plans are held back, and where the served files are uploaded."""

    max_loss: float = Field(0.03, ge=0, le=1)
    """The share of an ordinary day's revenue that new floors may lose, replayed on recent logs."""

    max_floor_ratio: float = Field(2.0, ge=1)
    """A floor that becomes this many times higher or lower must hold up on most days of a week."""

    max_moved_share: float = Field(0.3, ge=0, le=1)
    """The share of revenue whose floors may jump without that. 1 lets any floors pass the gate."""

    min_day_share: float = Field(0.25, ge=0, le=1)
    """A day with less than this share of the usual auctions is not served. 0 allows all."""

    destination: SettingsLocation | None = Field(None, examples=["s3://my-cdn/floors"])
    """A folder, or an `s3://` or `gs://` address, that gets the served files."""

    uploads: tuple[ExportName, ...] = ("prebid", "gam")
    """The exports that go there. `rate-card` and `bid-prices` are confidential."""

    cache_seconds: int = Field(300, ge=0)
    """How long a CDN or browser may keep a file from the bucket."""


class DriftSettings(Section):
    """When a day differs enough from the window's earlier days for a warning."""

    max_volume_ratio: float = Field(1.75, gt=1)
    """How many times more, or fewer, auctions than their median it may have."""

    max_price_ratio: float = Field(1.5, gt=1)
    """The same for the mean payment."""


class ComputeSettings(Section):
    """Use of the machine. None of these changes a result."""

    memory_limit: str | None = Field(None, pattern=r"^\d+(\.\d+)? ?[KMGT]i?B$", examples=["4GB"])
    """The memory for one day's work. DuckDB spills to disk at 60% of it; the rest is Python's."""

    threads: int | None = Field(None, ge=1, examples=[4])
    """The threads of one process. Unset, one a core."""

    batch_auctions: int = Field(2_000_000, ge=1)
    """Slots are worked through in batches of about this many auctions."""

    scheduler: str | None = Field(None, examples=["tcp://127.0.0.1:8786"])
    """A dask.distributed scheduler whose workers see the warehouse and logs at the same paths."""

    @property
    def has_room_for_two(self) -> bool:
        """Whether two pieces of work may run at once. Each would take all of a memory limit."""
        return self.memory_limit is None and self.threads != 1

    @property
    def database_memory(self) -> str | None:
        if self.memory_limit is None:
            return None
        return f"{TypeAdapter(ByteSize).validate_python(self.memory_limit) * 6 // 10}B"
