"""Splitting impressions between signed contracts and the exchange."""
