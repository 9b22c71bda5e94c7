from datetime import date, datetime, timedelta

import pytest

from pipeline.ingest.formats.zones import day_start, steady_offset
from tests.ingest.formats.support import auctions
from tests.shared.project import HEADER


@pytest.mark.parametrize(
    ("zone", "day", "start"),
    [
        ("Asia/Kolkata", date(2024, 1, 5), datetime(2024, 1, 4, 18, 30)),
        ("America/Santiago", date(2024, 9, 8), datetime(2024, 9, 8, 4)),  # No midnight.
        ("America/Havana", date(2024, 11, 3), datetime(2024, 11, 3, 4)),  # Two.
    ],
)
def test_a_day_starts_at_its_first_moment(zone, day, start):
    assert day_start(day, zone) == start


def test_an_offset_is_steady_only_between_changes_of_the_clock():
    assert steady_offset(date(2024, 3, 1), date(2024, 3, 30), "Europe/Berlin") == timedelta(hours=1)
    assert steady_offset(date(2024, 3, 1), date(2024, 3, 31), "Europe/Berlin") is None


def test_every_reader_gives_a_row_one_time_where_the_rules_changed_lately(project):
    project.config.write_text('timezone = "America/Vancouver"')
    rows = [f"a{n},2026-11-{n:02} 12:00:00,s,x,1" for n in range(1, 31)]
    project.write("tidy.csv", HEADER, *rows)
    project.write("quoted.csv", HEADER, *(row.replace(",x,", ',"x",') for row in rows))
    found = auctions(project)
    assert found["hour"].to_list() == [12] * 30 and found["repeat_bids"].sum() == 0
