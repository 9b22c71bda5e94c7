"""Floors learned and proved by randomised experiment. See docs/experiments.md."""
