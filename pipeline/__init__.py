"""Slotyield: floors, guaranteed prices and contract bid prices from auction logs."""

__version__ = "0.2.0"
