"""The floor policies of Yuan and others, tuned and compared on each slot's logged bids."""
