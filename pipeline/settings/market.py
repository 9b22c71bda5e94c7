from pydantic import Field

from pipeline.settings.section import Section


class MarketSettings(Section):
    """How each slot's market is estimated."""

    min_auctions: int = Field(200, ge=10)
    """A slot with fewer auctions in the window is thin, and borrows from the pool of all slots."""

    assumed_bid_count: float = Field(4.0, ge=2, le=100)
    """The bidders per auction that are assumed where a log does not count them."""
