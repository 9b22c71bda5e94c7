"""Each slot's market: as observed, as fitted to the window, and as forecast."""
