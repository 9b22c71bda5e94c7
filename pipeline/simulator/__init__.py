"""Seeded synthetic publishers, whose true parameters are known."""
