from typing import Literal

from pydantic import Field

from pipeline.settings.section import Section


class MarketSettings(Section):
    """How each slot's market is estimated."""

    min_auctions: int = Field(200, ge=10)
    """A slot with fewer auctions in the window is thin, and borrows from the pool of all slots."""

    assumed_bid_count: float = Field(4.0, ge=2, le=100)
    """The bidders per auction that are assumed where a log does not count them."""

    estimator: Literal["auto", "local_regression", "polynomial", "sigmoid", "lognormal"] = "auto"
    """How curves are fitted. `auto` takes, for each slot, the best on held-out days."""

    grouping: Literal["kmeans", "hierarchical"] = "kmeans"
    """How slots are put into groups of low and high competition."""

    forecast_history_days: int = Field(35, ge=1, le=366)
    """How many days of traffic a forecast rests on."""

    ets_slots: int = Field(0, ge=0)
    """How many of the busiest slots have their supply forecast by statsmodels' slower ETS."""
