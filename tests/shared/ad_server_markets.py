"""Markets in which the ad server has demand of its own."""

from dataclasses import dataclass

from pipeline.simulator.bidders import Bidders

STRONG = {"exchange_level": 1.0, "exchange_sigma": 0.3, "is_exchange_floored": True}
WEAK = {"exchange_level": 0.25, "is_exchange_floored": True}


@dataclass(frozen=True)
class Scenario:
    bidders: Bidders
    revenue_lag: int | None = 0


SCENARIOS = {
    "high floors lose, first price": Scenario(Bidders(2, 1.0, "first_price", **STRONG)),
    "floors lose, second price": Scenario(Bidders(2, 1.0, **STRONG)),
    "floors gain, first price": Scenario(Bidders(2, 1.0, "first_price", **WEAK)),
    "floors gain, second price": Scenario(Bidders(2, 1.0, **WEAK)),
    "without revenue.csv, first price": Scenario(Bidders(2, 1.0, "first_price", **STRONG), None),
}
