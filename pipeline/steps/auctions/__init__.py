"""A day's bids and auctions, and the checks that decide whether the day may be used."""
