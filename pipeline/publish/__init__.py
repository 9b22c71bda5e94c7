"""What leaves the warehouse: the exports, the report and alerts."""
