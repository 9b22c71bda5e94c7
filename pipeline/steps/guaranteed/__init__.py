"""The rate card for guaranteed sales, and what it would have earned."""
