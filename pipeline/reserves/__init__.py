"""Reserve prices for second-price auctions."""

from pipeline.reserves.myerson import myerson_gain, myerson_reserve
from pipeline.reserves.policies import POLICIES
from pipeline.reserves.pricer import Pricer
from pipeline.reserves.replay import best_reserve

__all__ = ["POLICIES", "Pricer", "best_reserve", "myerson_gain", "myerson_reserve"]
