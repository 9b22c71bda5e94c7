"""No fault in one file keeps out another, or goes unnamed."""

import json

import pytest

from pipeline.ingest.intake import staging
from tests.ingest.formats.records import ended
from tests.ingest.formats.support import T, auctions, prebid_bid, prebid_event
from tests.shared.project import HEADER


def rows(name):
    return "".join([f"{HEADER}\n", *(f"{name}{n},{T},top,x,1\n" for n in range(500))]).encode()


@pytest.mark.parametrize("end", [b"\0" * 4096, ("あ" * 4000 + "\n").encode()], ids=["nul", "kana"])
def test_a_long_line_of_junk_is_one_rejected_row(project, end):
    (project.logs / "a.csv").write_bytes(rows("a") + end + b"\n")
    (project.logs / "b.csv").write_bytes(rows("b"))
    assert len(auctions(project)) == 1000
    assert project.query("select parse_filename(file), line from rejected_rows") == [("a.csv", 502)]


def test_an_unforeseen_error_names_its_file_and_the_others_are_taken_in(project, monkeypatch):
    def recognise(log, settings, real=staging.recognise):
        return [][0] if log.name.endswith("a.csv") else real(log, settings)

    monkeypatch.setattr(staging, "recognise", recognise)
    for name in "ab":
        (project.logs / f"{name}.csv").write_bytes(rows(name))
    intake = project.take_in()
    assert [source.rows_stored for source in intake.taken] == [500]
    assert "a.csv: it cannot be read (an unexpected IndexError)" in intake.errors[0]


def test_events_with_nothing_between_them_are_read(project):
    events = (prebid_event(str(n), ["top"], [prebid_bid("top", "}{", n + 1)]) for n in range(3))
    (project.logs / "stream").write_text("".join(json.dumps(ended(event)) for event in events))
    assert auctions(project)["payment"].to_list() == [1, 2, 3]
