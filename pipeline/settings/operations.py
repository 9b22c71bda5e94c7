from pydantic import Field

from pipeline.settings.section import Section


class WarehouseSettings(Section):
    """Housekeeping of stored data."""

    grace_hours: float = Field(24.0, ge=0)
    """How long a superseded file is kept for readers who still have the old catalog open."""


class ComputeSettings(Section):
    """Use of the machine. None of these changes a result."""

    memory_limit: str | None = Field(None, pattern=r"^\d+(\.\d+)? ?[KMGT]i?B$", examples=["4GB"])
    """The memory that DuckDB may take before it spills to disk."""

    threads: int | None = Field(None, ge=1, examples=[4])
    """The threads of one process. Unset, one a core."""

    batch_auctions: int = Field(4_000_000, ge=1)
    """Slots are worked through in batches of about this many auctions."""
