"""What floors earned, and how far to trust that. Nothing here knows how they were planned."""
