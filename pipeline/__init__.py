"""Slotyield: floors, guaranteed prices and contract bid prices from auction logs."""

__version__ = "0.1.0"
