from pathlib import Path

from pydantic import Field

from pipeline.settings.section import Section, SettingsPath


class GuaranteedSettings(Section):
    """The rate card for guaranteed sales."""

    bookings: SettingsPath = Field(Path("bookings.csv"))
    """Guaranteed sales made so far. No such file means none."""

    horizon_days: int = Field(30, ge=1, le=180)
    """How many delivery days are on sale."""

    beta: float = Field(0.2, ge=0)
    """β: how much more price-sensitive a buyer is for each day before delivery."""

    eta: float = Field(0.2, gt=0)
    """η: how fast arrivals of buyers thin out for each day before delivery."""

    arrival_share: float = Field(0.4, gt=0, le=1)
    """The most of a day's demand that would ever consider buying in advance."""

    risk_aversion: float = Field(1.0, ge=0)
    """λ: the premium that a buyer pays for certainty, in standard deviations of the spot price."""

    failure_probability: float = Field(0.05, gt=0, lt=1)
    """ω: the chance that a guaranteed impression is not delivered."""

    penalty: float = Field(1.0, ge=0)
    """κ: what a missed impression costs, as a multiple of its price."""

    min_price_ratio: float = Field(1.0, ge=0)
    """The lowest net price, as a multiple of the spot price. The papers use 0."""
