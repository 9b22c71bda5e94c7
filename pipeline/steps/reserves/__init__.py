"""Floor prices, their experiment, and what they earned."""
