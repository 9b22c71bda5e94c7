"""What each lever earned."""
