"""What a long history costs a night. Most of its time goes into running the year."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import at_most, show, spread, take_turns
from benchmarks.nights import NIGHT, Publisher, days_before, zipf_slots

SLOTS = zipf_slots(21, 50_000)
"""A small publisher, on whom any cost of history shows most."""

FULL_DAYS = 60
"""No window reaches further. Older days have less traffic, only to be quicker to run."""


def with_history(folder, days):
    """Logs stay in their folder, and every day is run by the real command."""
    publisher = Publisher(folder, SLOTS)
    publisher.write_sales(days_before(days, 0))
    for day in days_before(days):
        publisher.write_day(day, SLOTS if (NIGHT - day).days <= FULL_DAYS else zipf_slots(2, 200))
    backfill = publisher.run()
    show(f"A backfill of {days} days", f"{backfill.seconds:.0f} s")
    publisher.write_day(NIGHT)
    publisher.save()
    return publisher


def main(folder):
    week, year = (with_history(folder / str(days), days) for days in (7, 365))
    weeks, years = take_turns(lambda: week.night().seconds, lambda: year.night().seconds, rounds=7)
    detail = f"{spread(years)} / {spread(weeks)}"
    at_most("A night after a year / after a week", median(years) / median(weeks), 1.1, detail)
    idle = [year.run().seconds for _ in range(5)]
    at_most("A run with nothing to do after a year, s", median(idle), 3, spread(idle))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
