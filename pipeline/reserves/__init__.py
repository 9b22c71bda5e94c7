"""Reserve prices for second-price auctions."""

from pipeline.reserves.myerson import myerson_reserve

__all__ = ["myerson_reserve"]
