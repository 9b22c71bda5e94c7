"""Reserve prices for second-price auctions."""

from pipeline.reserves.evidence.replay import best_reserve
from pipeline.reserves.papers.myerson import myerson_gain, myerson_reserve
from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.pricer import Pricer

__all__ = ["POLICIES", "Pricer", "best_reserve", "myerson_gain", "myerson_reserve"]
