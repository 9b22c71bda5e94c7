from pydantic import Field

from pipeline.settings.section import Section


class ExperimentSettings(Section):
    """The randomised experiment in the Prebid file."""

    is_enabled: bool = True
    """If false, the file has one set of floors, and first-price slots keep their logged ones."""

    control_share: float = Field(0.05, ge=0.01, le=0.5)
    """The share of auctions that get no floor at all, not even `reserves.min_floor`."""

    trial_share: float = Field(0.2, ge=0.04, le=0.6)
    """The share of the others in which first-price slots try four floors around the best."""

    max_step: float = Field(0.25, gt=0, le=1)
    """By what share a learned floor may rise in a night. It falls by the same ratio."""

    window_days: int = Field(14, ge=1, le=90)
    """How many days of arms the floors and the results rest on."""
