"""From the server's files into the warehouse: after a kill, while they grow, whatever was sent."""

import copy
import http.client
import json
import os
import random
import threading
from contextlib import suppress
from itertools import count

import pytest
from polars.testing import assert_frame_equal

from pipeline.ingest.intake.scan import changed_files, list_files
from pipeline.web.collector import Collector
from pipeline.web.event_files import EventFiles
from pipeline.web.floors import Floors
from tests.ingest.formats.support import auctions, json_lines, read
from tests.prebid.harness import auction_events
from tests.processes import wait_until
from tests.web.support import auction, configure, connect, floors_text, group, post, serving, win

NOON = 1_767_700_800


class Desk:
    """The collector without HTTP. Each post is from another sender."""

    def __init__(self, project):
        self.files, self._senders = EventFiles(project.logs, 1e9), count()
        self._collector = Collector(project.settings, self.files, Floors(project.folder))

    def post(self, events, now=NOON):
        return self._collector.collect(json.dumps(events).encode(), next(self._senders), None, now)

    def close(self):
        self.files.end_file()
        self.files.sync()


def rejected(project):
    return sum(source.rows_rejected for source in project.warehouse.logs.sources().values())


def test_a_kill_loses_no_acknowledged_event_and_leaves_none_misread(project):
    configure(project)
    acknowledged, numbers = [], count(1)

    def send(server):
        with suppress(OSError, http.client.HTTPException):
            web = connect(server)
            for _ in range(5000):
                batch = [next(numbers) for _ in range(10)]
                events = [auction(n, n / 1e4, n / 2e4, slot=f"s{n % 7}") for n in batch]
                if post(web, events, **{"X-Forwarded-For": f"visitor-{batch[0]}"}) == 204:
                    acknowledged.extend(batch)

    for goal in (1000, 2000):
        with serving(project) as server:
            senders = [threading.Thread(target=send, args=[server]) for _ in range(4)]
            for sender in senders:
                sender.start()
            wait_until(lambda goal=goal: len(acknowledged) > goal, 60)
        for sender in senders:
            sender.join()
    found = auctions(project).select("slot", "top_bid", "second_bid", "bid_count").rows()
    taken = [round(top * 1e4) for _, top, _, _ in found]
    assert found == [(f"s{n % 7}", n / 1e4, n / 2e4, 2) for n in taken]
    assert set(acknowledged) <= set(taken) and len(set(taken)) == len(taken)
    assert rejected(project) == 0


def test_a_line_that_was_cut_anywhere_is_left_out_and_rejects_nothing(project):
    desk = Desk(project)
    desk.post([auction("a", 1.25, slot="größe"), auction("b", 12.75, slot="größe")])
    desk.close()
    [file] = project.logs.iterdir()
    first, second = file.read_bytes().splitlines(keepends=True)
    file.unlink()
    ends = [1, 9, second.index(b"\xc3") + 1, second.index(b"12.75") + 1, len(second) - 1]
    tails = [*(second[:end] for end in ends), second[:50] + bytes(100)]
    for number, tail in enumerate(tails):
        whole = first.replace(b'"id":"', b'"id":"%d' % number)
        (project.logs / f"{number}.jsonl").write_bytes(whole + tail)
        (project.logs / f"{number}-alone.jsonl").write_bytes(tail)
    assert auctions(project).select("slot", "top_bid").rows() == [("größe", 1.25)] * len(tails)
    assert rejected(project) == 0


def test_a_failed_write_is_not_acknowledged_and_harms_no_later_event(project, monkeypatch):
    desk, write = Desk(project), os.write
    assert desk.post(auction("a", 1)) is None

    def fill_disk(descriptor, content):
        write(descriptor, content[:40])
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", fill_disk)
        assert desk.post(auction("b", 2)) == "disk"
    assert desk.post(auction("c", 3)) is None
    desk.close()
    assert (sorted(auctions(project)["top_bid"]), rejected(project)) == ([1, 3], 0)


def test_the_hour_under_way_waits_but_can_be_inspected(project, slotyield):
    desk = Desk(project)
    desk.post(auction("a", 1))
    [growing] = project.logs.iterdir()
    assert changed_files(project.warehouse, project.settings, list_files(project.logs)) == []
    shown = slotyield("inspect", growing)
    assert shown.status == 0 and "page_events" in shown.out
    desk.post(auction("b", 2), NOON + 3600)
    desk.files.sync()
    assert auctions(project)["top_bid"].to_list() == [1]
    desk.close()
    assert auctions(project)["top_bid"].to_list() == [1, 2]


def test_copies_of_a_growing_file_count_each_event_once(project):
    """As a folder that is synced from the server's machine shows them."""
    desk = Desk(project)
    for number, age in enumerate([0, 0, 500e3, 0, 550e3, 0], 1):
        desk.post(auction(number, number, age=age), NOON + number)
    desk.close()
    [file] = project.logs.iterdir()
    lines = file.read_bytes().splitlines(keepends=True)
    for whole in (1, 2, 3, 5, 6):
        file.write_bytes(b"".join(lines[:whole]) + lines[0][:30])
        assert sorted(auctions(project)["top_bid"]) == list(range(1, whole + 1))


@pytest.fixture(scope="module")
def real_events():
    floors = {"top|banner": 1.0, "top|video": 5.0, "side|banner": 0.5}
    up = group("up", floors, 50, ("adUnitCode", "mediaType"), default=0)
    file = floors_text(up, floorProvider="slotyield", modelTimestamp=1767571200, skipRate=0)
    bids = [{"bidder": "x", "cpm": 1.5}, {"bidder": "y", "cpm": 4, "mediaType": "video"}]
    top = {"code": "top", "gptSlot": "/1/top", "size": "728x90", "mediaType": ["banner", "video"]}
    side = {"code": "side", "size": "300x250", "country": "DEU", "deviceType": "phone"}
    pages = [
        [top | {"bids": bids, "renders": True}, side | {"bids": [{"bidder": "x", "cpm": 0.7}]}],
        [side, top | {"bids": [{"bidder": "x", "cpm": 0.2, "dealId": "d"}]}],
        [side | {"bids": [{"bidder": "x", "cpm": 0.1}]}, {"code": "new", "bids": bids[:1]}],
    ]
    return auction_events(file, pages)


def test_generic_payloads_give_the_auctions_that_a_file_of_them_gives(project, real_events):
    desk = Desk(project)
    assert desk.post([{"eventType": "adRenderSucceeded", "args": {}}, *real_events]) is None
    desk.close()
    direct = read(project.folder / "direct", json_lines(real_events))
    own = ("day", "ts", "hour", "auction_id")
    assert len(direct) == 6
    assert_frame_equal(auctions(project).drop(own), direct.drop(own), check_row_order=False)


def test_nothing_that_is_sent_can_fail_the_server_or_block_a_day(project, real_events):
    odd = [
        *(None, True, 0, -1, 1e308, 1e-320, 10**30, "", " ", "*", "null", "1e+5", "NaN", "EUR"),
        *("\ufffd", "\ud800", "a\0", "a\n", "\u200b", "\xa0", "\ufeffa", "[" * 200, "ü" * 200),
        *("𝔸" * 200, [], {}, [[]], [None], {"cpm": {}}, {"a": "b"}),
    ]
    full = auction("a", 1, 2, arm="b", floor=1, floors="applied", floor_currency="USD", age=1)
    full |= {"keys": {"gpid": "g"}, "size": "1x1", "country": "DE", "attributes": {"a": "b"}}
    desk, draw = Desk(project), random.Random(0)

    def places(value):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key]) if isinstance(value[key], dict | list) else ()

    for sample, tries in ((full, 1500), (win("a", 1, first_id="b"), 300), (real_events[0], 300)):
        for _ in range(tries):
            event = copy.deepcopy(sample)
            for holder, key in draw.sample(list(places(event)), 2 if tries > 300 else 8):
                holder[key] = draw.choice(odd)
            desk.post(event)
    desk.close()
    found = auctions(project)
    assert len(found) > 20 and found["top_bid"].max() == 50 and rejected(project) == 0
