"""The small tables that people keep by hand, such as contracts."""
