"""Running a stage for a day, and knowing which stored results are out of date."""
