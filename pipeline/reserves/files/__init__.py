"""Fitting a plan to the files that carry it."""
