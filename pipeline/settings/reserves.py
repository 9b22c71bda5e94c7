from pydantic import Field

from pipeline.settings.section import Section


class ReserveSettings(Section):
    """Floor prices."""

    seller_value: float = Field(0.0, ge=0)
    """What an unsold impression is worth to you, as CPM."""
