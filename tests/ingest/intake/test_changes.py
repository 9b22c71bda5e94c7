import bz2
import os
import pickle
import time
from datetime import datetime

import pytest

from pipeline.ingest.intake.forgetting import forget_log
from pipeline.ingest.intake.scan import changed_files, list_files
from pipeline.ingest.intake.take import take_in
from pipeline.storage.sources import SourceIndex
from tests.ingest.formats.support import T, auctions
from tests.shared.project import HEADER, day


def hours(*numbers, bid=1):
    """Two bids in one auction for each hour since the first day began."""
    return [
        f"h{n},{day(n // 24)}T{n % 24:02}:30:00Z,s,{bidder},{bid}"
        for n in numbers
        for bidder in "xy"
    ]


def held(project):
    """Each auction's hour and payment. A row that counted twice would show as a repeat."""
    found = auctions(project).sort("ts")
    assert found["repeat_bids"].sum() == 0
    return [(int(name[1:]), paid) for name, paid in found.select("auction_id", "payment").rows()]


def keys(project):
    logs = project.state().logs
    return {when: logs.key(when, project.settings) for when in logs.days}


def changed_days(project):
    before = keys(project)
    assert project.take_in().errors == []
    return sorted(when for when, key in keys(project).items() if before.get(when) != key)


@pytest.mark.parametrize(
    ("new", "expected", "days"),
    [
        (hours(1, 2, 25, 26, 27), [1, 2, 25, 26, 27], [1]),
        (hours(1, 2, 25), [1, 2, 25], [1]),
        (hours(2, 25, 26), [2, 25, 26], [0]),
        (hours(27, 28), [1, 2, 25, 26, 27, 28], [1]),
        (hours(0, 27, 28), [0, 1, 2, 25, 26, 27, 28], [0, 1]),
        (hours(2, 25, 26, 49), [1, 2, 25, 26, 49], [0, 2]),
        (hours(25, 26, 49, 50), [1, 2, 25, 26, 49, 50], [2]),
        (hours(26, 25, 2, 1), [1, 2, 25, 26], []),
        ([], [1, 2, 25, 26], []),
    ],
    ids=[
        "grown", "last rows removed", "first rows removed", "rotated", "rotated with a late row",
        "window moved by an hour", "window moved by a day", "sorted", "emptied",
    ],
)  # fmt: skip
def test_new_content_at_a_path_touches_only_what_it_changes(project, new, expected, days):
    project.write("current.csv", HEADER, *hours(1, 2, 25, 26))
    project.take_in()
    project.write("current.csv", HEADER, *new)
    assert changed_days(project) == [day(n) for n in days]
    project.warehouse.delete_superseded(0)
    assert held(project) == [(n, 1) for n in expected]


@pytest.mark.parametrize("late", [22, 3])
def test_a_rotated_file_that_so_far_has_only_a_late_row_replaces_nothing(project, late):
    earlier = [n for n in range(24) if n != late]
    project.write("current.csv", HEADER, *hours(*earlier))
    project.take_in()
    project.write("current.csv", HEADER, *hours(late))
    assert [n for n, _ in held(project)] == list(range(24))


def test_a_correction_may_remove_most_rows(project):
    project.write("log.csv", HEADER, *hours(*range(10)))
    project.take_in()
    project.write("log.csv", HEADER, *hours(1, 7))
    assert held(project) == [(1, 1), (7, 1)]


def test_a_correction_may_lower_prices_or_move_times(project):
    project.write("log.csv", HEADER, *hours(1, 25, bid=9))
    project.take_in()
    project.write("log.csv", HEADER, *hours(1, bid=9), *hours(25, bid=2))
    assert changed_days(project) == [day(1)]
    assert held(project) == [(1, 9), (25, 2)]
    project.write("log.csv", (project.logs / "log.csv").read_text().replace("-01-", "-02-"))
    assert [when.month for when in auctions(project)["day"]] == [2, 2]


def test_a_file_that_was_renamed_or_emptied_on_rotation_loses_nothing(project):
    project.write("current.csv", HEADER, *hours(1, 3))
    project.take_in()
    (project.logs / "current.csv").rename(project.logs / "older.csv")
    project.write("current.csv", HEADER, *hours(2))
    project.take_in()
    project.write("current.csv", HEADER)
    project.take_in()
    project.write("current.csv", HEADER, *hours(4))
    assert [n for n, _ in held(project)] == [1, 2, 3, 4]


def test_overlapping_exports_count_once(project):
    project.write("a.csv", HEADER, *hours(1, 2, 25, 26))
    project.take_in()
    project.write("b.csv", HEADER, *hours(25, 26, 49))
    assert changed_days(project) == [day(2)]
    project.write("c.csv", HEADER, *hours(2, 3))
    assert [n for n, _ in held(project)] == [1, 2, 3, 25, 26, 49]
    project.run(until="bids")
    assert project.query("select count(*) from bids") == [(12,)]


def test_rows_without_ids_are_repeats_only_where_the_files_agree(project):
    def write(name, *rows):
        lines = (f"{1767607200 + second},s,{top},0" for second, top in rows)
        project.write(name, "timestamp,slot,top_bid,second_bid", *lines)

    write("a.csv", (1, 5), (2, 0), (2, 0), (3, 6))
    write("a again.csv", (2, 0), (2, 0), (3, 6), (4, 7))
    assert len(auctions(project)) == 5
    write("other server.csv", (1, 8), (2, 0), (3, 9))
    assert len(auctions(project)) == 8


def test_a_day_present_as_txt_and_as_bz2_counts_once(project):
    project.write("log.txt", HEADER, *hours(1))
    (project.logs / "log.txt.bz2").write_bytes(
        bz2.compress((project.logs / "log.txt").read_bytes())
    )
    assert held(project) == [(1, 1)]
    assert project.query("select count(*) from log_files") == [(1,)]


def gam_hour(project, name, *rows):
    lines = (f"{key}|{1767571200 + 3600 * hour}000000|7|{paid}" for key, hour, paid in rows)
    header = "KeyPart|TimeUsec2|AdUnitId|EstimatedBackfillRevenue"
    project.write(f"NetworkBackfillImpressions_1_{name}", header, *lines)


def revenue_by_day(project):
    return (
        auctions(project)
        .select("day", "payment")
        .group_by("day")
        .sum()
        .sort("day")["payment"]
        .to_list()
    )


def test_yesterdays_rows_in_todays_file_beside_a_header_only_hour(project):
    gam_hour(project, "20260105_10", ("a", 18, 0.001))
    project.take_in()
    gam_hour(project, "20260106_01")
    gam_hour(project, "20260106_02", ("late", 20, 0.002), ("b", 34, 0.004))
    assert changed_days(project) == [day(0), day(1)]
    assert revenue_by_day(project) == [3, 4]
    assert project.query("select rows_read from log_files order by 1") == [(0,), (1,), (2,)]


def test_two_wins_under_one_key_are_both_revenue(project):
    gam_hour(project, "20260105_10", ("a", 18, 0.001), ("a", 18, 0.002), ("a", 19, 0.004))
    project.run(until="auctions")
    assert project.query("select count(distinct auction_id), sum(payment) from auctions") == [
        (3, 7)
    ]
    assert project.state().status(day(0)) == "done"


@pytest.mark.parametrize("order", [1, -1])
def test_a_corrected_file_replaces_its_original_whichever_comes_first(project, order):
    for name, paid in [("20260105_10", 0.009), ("20260105_10_corrected", 0.001)][::order]:
        gam_hour(project, name, (name, 18, paid))
        project.take_in()
    assert revenue_by_day(project) == [1]
    forget_log(
        project.warehouse, project.settings, "NetworkBackfillImpressions_1_20260105_10_corrected"
    )
    assert revenue_by_day(project) == [9]


def test_a_removed_file_stays_until_it_is_forgotten(project, slotyield):
    project.write("a.csv", HEADER, *hours(1))
    project.write("b.csv", HEADER, *hours(25))
    project.write("c.csv", HEADER, *hours(26))
    project.run(until="bids")
    (project.logs / "b.csv").unlink()
    assert changed_days(project) == []
    for name in ("b.csv", project.logs / "c.csv"):
        assert slotyield("forget", name, *project.options).status == 0
    project.config.write_text("logs.price_scale = 1.0\nlogs.attributes = ['section']")
    assert ("bids", day(1)) in project.run(until="bids")
    assert project.query("select distinct auction_id from bids") == [("h1",)]
    assert slotyield("forget", "b.csv", *project.options).status == 2
    project.write("c.csv", HEADER, *hours(26))
    assert held(project) == [(1, 1), (26, 1)]


def test_a_file_that_is_open_for_writing_or_cut_in_a_row_waits(project):
    path, text = project.logs / "log.csv", "\n".join([HEADER, *hours(1, 2), ""])
    with path.open("w") as file:
        file.write(text[: text.index("h2")])
        file.flush()
        assert "still being written" in project.take_in().notes[0]
        file.write("h2,2026")
    intake = project.take_in()
    assert (intake.taken, intake.errors, len(intake.notes)) == ([], [], 1)
    os.utime(path, (time.time() - 3600,) * 2)
    assert [source.rows_rejected for source in project.take_in().taken] == [1]
    path.write_text(text)
    assert held(project) == [(1, 1), (2, 1)]
    assert project.table("rejected_rows").is_empty()


def test_a_file_that_grows_while_it_is_read_waits(project, monkeypatch):
    project.write("log.csv", HEADER, *hours(1))
    grow = lambda *_: project.write("log.csv", HEADER, *hours(1, 2))  # noqa: E731
    with monkeypatch.context() as patch:
        patch.setattr(SourceIndex, "reading_key_of", grow)
        assert project.take_in().taken == []
    assert len(held(project)) == 2


@pytest.mark.parametrize("survived", range(2))
def test_a_crash_between_commits_loses_nothing(project, monkeypatch, survived):
    project.write("1.csv", HEADER, "a,2026-01-05T23:59:59Z,s,x,5")
    project.write("current.csv", HEADER, *hours(30))
    project.take_in()
    project.write("2.csv", HEADER, "a,2026-01-06T00:00:01Z,s,y,3")
    project.write("current.csv", HEADER, *hours(30, 31))
    commits = [SourceIndex.commit] * survived
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(SourceIndex, "commit", lambda *arguments: commits.pop()(*arguments))
        project.take_in()
    assert auctions(project).select("auction_id", "payment", "repeat_bids").rows() == [
        ("a", 3, 0),
        ("h30", 1, 0),
        ("h31", 1, 0),
    ]


def test_a_new_zone_or_scale_reaches_logs_that_were_rotated_away(project):
    project.write(
        "gone.csv", HEADER, "utc,2026-01-05T02:00:00Z,s,x,2", "clock,2026-01-05 02:00,s,x,2"
    )
    project.write("notes.txt", "no log")
    project.write("here.csv", HEADER)
    project.take_in()
    (project.logs / "gone.csv").unlink()
    project.config.write_text('timezone = "America/New_York"\nlogs.price_scale = 0.5')
    assert auctions(project).select("day", "auction_id", "ts", "top_bid").rows() == [
        (day(-1), "utc", datetime(2026, 1, 5, 2), 1),
        (day(0), "clock", datetime(2026, 1, 5, 7), 1),
    ]
    assert changed_files(project.warehouse, project.settings, list_files(project.logs)) == []


def test_expired_days_free_their_rows_and_stay_as_they_are(project):
    project.write("a.csv", HEADER, *hours(1), "m,2026-01-05T23:59:59Z,s,x,5")
    project.write("b.csv", HEADER, "m,2026-01-06T00:00:01Z,s,y,3", *hours(25))
    project.take_in()
    before = keys(project)
    project.warehouse.logs.expire(day(1))
    project.warehouse.delete_superseded(0)
    assert [file.name[:10] for file in project.warehouse.root.glob("data/log_rows/*")] == [
        str(day(1))
    ]
    assert [project.state().logs.is_expired(day(n)) for n in (0, 1)] == [True, False]
    (project.logs / "a.csv").touch()
    assert project.take_in().taken == []
    project.config.write_text("logs.attributes = ['section']")
    assert [source.file[-5:] for source in project.take_in().taken] == ["b.csv"]
    project.write("late.csv", HEADER, *hours(2))
    assert "no longer kept" in project.take_in().notes[0]
    assert keys(project) == before
    assert held(project) == [(25, 1)]


def test_logs_whose_stored_rows_are_lost_are_taken_in_again(project):
    project.write("a.csv", HEADER, *hours(1))
    (source,) = project.take_in().taken
    project.warehouse.logs.drop_damaged([source.digest])
    assert held(project) == [(1, 1)]


def test_files_can_be_staged_elsewhere(project):
    def through_pickle(stage, files):
        return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(stage))(f))) for f in files]

    for name in ("a.csv", "copy.csv"):
        project.write(name, HEADER, f"a,{T},s,x,1")
    project.write("bad.csv", HEADER, "a,noon,s,x,1")
    intake = take_in(project.warehouse, project.settings, project.logs, map_files=through_pickle)
    assert (len(intake.taken), len(intake.errors)) == (1, 1)
    assert len(list(project.warehouse.root.glob("data/*/*"))) == 1
