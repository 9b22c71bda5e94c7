"""What a day's auctions say about floors, in summaries small enough to keep for weeks."""
