"""Bid prices for signed contracts, and what they earned."""
