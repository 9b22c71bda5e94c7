from pydantic import Field

from pipeline.settings.section import Section


class ExperimentSettings(Section):
    """The randomised experiment in the Prebid file."""

    is_enabled: bool = True
    """If false, the file has no arms, and floors that were learned from arms end after 21 days."""

    control_share: float = Field(0.05, ge=0.01, le=0.5)
    """The share of auctions that keep your own floors, to measure ours against."""

    trial_share: float = Field(0.2, ge=0.04, le=0.6)
    """The share of the others in which slots try up to four floors around the best."""

    max_step: float = Field(0.25, gt=0, le=1)
    """How far a floor may step into the unseen in a night: up by this share, or down as far."""

    window_days: int = Field(14, ge=1, le=90)
    """How many days of arms the results rest on."""
