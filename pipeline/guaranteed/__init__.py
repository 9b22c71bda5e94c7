"""Prices and quantities for selling a day's impressions in advance."""
