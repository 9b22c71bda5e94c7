"""The routes and their limits, over loopback."""

import gzip
import json
import socket
from collections import Counter
from datetime import UTC, date, datetime

import pytest

from pipeline.storage.warehouse import write_atomically
from pipeline.web.senders import arm_limit, sender_of
from tests.ingest.formats.support import auctions
from tests.web.support import (
    ORIGIN,
    auction,
    configure,
    connect,
    floors_text,
    group,
    in_thread,
    post,
    win,
)

NOON = datetime(2026, 1, 6, 12, tzinfo=UTC).timestamp()
BEST, UP = "slotyield-2026-01-05-best-w95-c5", "slotyield-2026-01-05-up-w5-c5"


def get(connection, path, **headers):
    connection.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    answer = connection.getresponse()
    answer.body = answer.read()
    return answer


def publish(project, name="prebid-floors.json", floor=1.0):
    text = floors_text(group("best", {"top": floor}, 95), group("up", {"top": 2.0}, 5))
    write_atomically(project.warehouse.root / "exports" / name, text)
    return text.encode()


def stored(project):
    return [json.loads(line) for f in project.logs.iterdir() for line in f.read_text().splitlines()]


def test_floors_follow_the_exports_with_their_headers_and_nothing_else_is_served(project):
    configure(project, 'country_header = "CF-IPCountry"')
    with in_thread(project) as server:
        web = connect(server)
        assert get(web, "/prebid-floors-page.json").status == 404
        plain = publish(project)
        first = get(web, "/prebid-floors-page.json", Accept_Encoding="gzip")
        assert gzip.decompress(first.body) == plain
        assert first.headers["Cache-Control"] == "max-age=300"
        assert first.headers["Access-Control-Allow-Origin"] == "*"
        etag = {"If_None_Match": first.headers["ETag"]}
        assert get(web, "/prebid-floors-page.json", **etag).status == 304
        by_hour = publish(project, "prebid-floors-page.json", 1.5)
        assert get(web, "/prebid-floors-page.json", **etag).body == by_hour
        assert get(web, "/prebid-floors.json").body == plain

        script = get(web, "/slotyield.js", Accept_Encoding="gzip")
        assert script.headers["Content-Type"].startswith("text/javascript")
        assert len(script.body) < 9000
        countries = [get(web, "/country", CF_IPCountry=code).body for code in ("de", "XX", "<b>")]
        assert [json.loads(text)["country"] for text in countries] == ["DE", None, None]
        publish(project, "rate-card.json")
        for path in ("/", "/rate-card.json", "/../manifest.sqlite", "/%2e%2e/manifest.sqlite"):
            assert get(web, path).status == 404


def test_each_limit_refuses_and_stores_nothing(project, monkeypatch):
    monkeypatch.setattr("pipeline.web.app.BODY_SECONDS", 0.05)
    configure(project, 'sender_requests = 12\nslots = ["top", "feed-*"]', origin="https://*.a.com")
    good, ours = auction("a", 1), {"Origin": "https://www.a.com"}
    with in_thread(project, NOON) as server:
        for origin in ("https://www.a.com.b.com", "https://xa.com", "http://www.a.com", "null"):
            assert post(connect(server), good, Origin=origin) == 403
        for body, status in (
            (b"{", 400),
            (b"[" * 5000 + b"]" * 5000, 400),
            (b'{"cpm": NaN}', 400),
            ([good] * 201, 413),
            (auction("a", -1), 422),
            (auction("a", 1, slot="TOP"), 422),
            (auction("a", 1, floor_currency="XYZ"), 422),
            (auction("a", 1, arm="slotyield-2099-01-01-best-w75-c5 "), 422),
        ):
            assert post(connect(server), body, **ours) == status
        # Neither waits for the body that is announced.
        assert post(connect(server), b"", **ours, **{"Content-Length": "600000"}) == 413
        assert post(connect(server), b"[", **ours, **{"Content-Length": "10"}) == 408
        with socket.create_connection(("127.0.0.1", server.port)) as raw:
            head = "POST /events HTTP/1.1\r\nHost: a\r\nOrigin: https://www.a.com\r\n"
            raw.sendall(f"{head}Transfer-Encoding: chunked\r\n\r\n90000\r\n".encode())
            raw.sendall(b" " * ((512 << 10) + 1))
            assert raw.recv(12)[9:] in (b"413", b"408")
        assert stored(project) == []

        monkeypatch.setattr("pipeline.web.app.BODY_SECONDS", 60)
        web, feed = connect(server), auction("a", 1, slot="feed-7")
        assert [post(web, feed, **ours) for _ in range(2)] == [204, 429]
        assert post(web, feed, **ours, **{"X-Forwarded-For": "192.0.2.1"}) == 204
        server.now += 60
        assert post(web, feed, **ours) == 204


def test_a_full_folder_refuses_events_and_still_serves_floors(project):
    configure(project, "max_disk_gb = 1e-7")
    publish(project)
    with in_thread(project) as server:
        web = connect(server)
        assert [post(web, auction(name, 1)) for name in "ab"] == [204, 507]
        assert [get(web, path).status for path in ("/health", "/prebid-floors.json")] == [507, 200]


def test_what_one_sender_can_add_to_a_slot_and_an_arm_is_bounded(project):
    configure(project, "sample_rate = 0.5")
    publish(project)
    with in_thread(project, NOON) as server:
        web = connect(server)
        for number, arm in enumerate([UP, UP.replace("01-05", "01-01"), BEST, BEST, None]):
            false = [auction(f"{number}-{n}", 9e9, arm=arm, sample_rate=1e-9) for n in range(150)]
            post(web, false, **{"X-Forwarded-For": f"192.0.2.{number}, 2001:db8::{number}"})
        assert post(web, auction("newer", 1, arm=BEST.replace("01-05", "01-06"))) == 422
        assert post(web, auction("real", 1, arm=UP)) == 204
        for number in range(12):
            junk = [auction("a", slot=f"{number}-{n}") for n in range(200)]
            post(web, junk, **{"X-Forwarded-For": "192.0.2.1"})
    events = stored(project)
    false = [event for event in events if event.get("sample_rate")]
    assert (len(false), sum(event["arm"] == UP for event in false)) == (200, 23)
    assert {(event["bids"][0]["cpm"], event["sample_rate"]) for event in false} == {(50, 0.5)}
    assert sum(event["slot"] != "top" for event in events) == 2000


def test_groups_of_one_version_are_one_arm_and_a_file_of_the_publishers_has_none(project):
    configure(project)
    halves = [group("best", {"top": 1}, 95), group("up", {"top": 2}, 5)]
    uneven = [halves[0] | {"modelWeight": 1890}, halves[1] | {"modelWeight": 90}]
    rest = [half | {"modelWeight": 10} for half in halves]
    file = project.warehouse.root / "exports/prebid-floors.json"
    write_atomically(file, floors_text(*uneven, *rest))
    theirs = ['{"default": 1}', floors_text({"modelWeight": 1, "default": 1})]
    with in_thread(project, NOON) as server:
        web = connect(server)
        for sender, text in enumerate([file.read_text(), *theirs]):
            write_atomically(file, text)
            assert get(web, "/prebid-floors-page.json").body == text.encode()
            events = [auction(n, 1, arm=arm) for arm in (UP, BEST) for n in range(100)]
            post(web, events, **{"X-Forwarded-For": f"192.0.2.{sender}"})
    assert Counter(event["arm"] for event in stored(project)) == {UP: 3 * 23, BEST: 3 * 100}


def ended(name, draw, *bids):
    """What the generic adapter sends of an auction."""
    requests = [{"bids": [{"floorData": draw}]}]
    args = {"auctionId": name, "adUnitCodes": ["top"], "bidderRequests": requests}
    return {"eventType": "auctionEnd", "args": args | {"bidsReceived": bids}}


def test_the_generic_adapters_skips_keep_an_arm_of_ours_that_has_a_control_group(project):
    configure(project)
    versions = [BEST, "slotyield-2026-01-05-best-w95-s5", "slotyield-2026-01-05", "vendor-c5", None]
    skip = {"skipped": True, "skippedReason": "random"}
    with in_thread(project, NOON) as server:
        post(connect(server), [ended(str(v), skip | {"modelVersion": v}) for v in versions])
    assert [event["arm"] for event in stored(project)] == [BEST, *["control"] * 4]


def test_the_generic_adapters_bids_have_a_floor_only_if_their_bidder_is_held_to_it(project):
    configure(project)
    terms = {"floorValue": 1, "enforcements": {"enforceJS": True, "enforceBidders": ["one"]}}
    bids = [
        {"adUnitCode": "top", "bidder": bidder, "cpm": cpm, "floorData": terms}
        for bidder, cpm in (("one", 2), ("two", 0.5))
    ]
    with in_thread(project, NOON) as server:
        post(connect(server), ended("a", {"modelVersion": BEST}, *bids))
    assert [bid.get("floor") for bid in stored(project)[0]["bids"]] == [1, None]


def test_chance_alone_rarely_reaches_the_limit_of_an_arm():
    from scipy.stats import binom

    for share in (0.01, 0.05, 0.25, 0.75):
        assert binom.sf(arm_limit(200, share), 200, share) < 5e-4


def test_only_a_local_proxy_is_believed_about_the_sender():
    assert sender_of("127.0.0.1", "192.0.2.9, 192.0.2.1") == sender_of("192.0.2.1", "")
    assert sender_of("127.0.0.1", "192.0.2.1:4711") == sender_of("::ffff:192.0.2.1", "")
    assert sender_of("127.0.0.1", "192.0.2.1") != sender_of("127.0.0.1", "192.0.2.2")
    assert sender_of("1.2.3.4", "192.0.2.1") == sender_of("1.2.3.4", "192.0.2.2")


def test_events_get_our_clock_and_country_and_only_the_known_fields(project):
    configure(project, 'country_header = "CF-IPCountry"', '[logs]\nattributes = ["section", "tag"]')
    (project.folder / "rates.csv").write_text("date,currency,rate\n2026-01-01,EUR,2\n")
    given = {"section": "sport", "tag": "https://a.com/story", "email": "ann"}
    euros = [{"cpm": 3, "currency": "eur", "ip": "192.0.2.7"}, {"cpm": 99, "currency": "EUR"}]
    events = [
        auction("ann", 1, ts=0, age=1500, attributes=given, ua="Mozilla", device="Mozilla/5.0"),
        auction("b", age=1e15, country="fra", bids=euros),
        auction("c", age=-5, country="*"),
    ]
    with in_thread(project, NOON) as server:
        headers = {"CF-IPCountry": "DE", "Cookie": "id=ann", "X-Forwarded-For": "192.0.2.7"}
        assert post(connect(server), events, **headers) == 204
    assert auctions(project).select(
        "ts", "country", "top_bid", "second_bid", "attributes"
    ).rows() == [
        (datetime(2026, 1, 6, 11, 50), "FRA", 50, 6, None),
        (datetime(2026, 1, 6, 11, 59, 58, 500_000), "DE", 1, 0, '{"section":"sport"}'),
        (datetime(2026, 1, 6, 12), None, 0, 0, None),
    ]
    text = json.dumps(stored(project))
    assert not any(word in text for word in ('ann"', "192.0.2", "Mozilla", "story", "127.0"))


def test_a_win_confirms_its_auction_across_midnight_and_from_the_cache(project):
    configure(project)
    with in_thread(project, NOON + 12 * 3600 - 5) as server:
        web = connect(server)
        post(web, [auction("shown", 2, 1), auction("cached", 3), auction("later", 1)])
        post(web, auction("lost", 4))
        server.now += 300
        post(web, [win("shown", 2, age=300e3), win("later", 3, first_id="cached", age=300e3)])
    assert len(list(project.logs.iterdir())) == 2
    found = auctions(project).select("day", "top_bid", "payment", "is_payment_confirmed")
    assert sorted(found.rows(), key=str) == [
        (date(2026, 1, 6), 2, 2, True),
        (date(2026, 1, 6), 3, 0, None),
        (date(2026, 1, 6), 3, 3, True),
        (date(2026, 1, 6), 4, 4, False),
    ]


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ("", "origins = "),
        ('[server]\norigins = ["example.com"]', "is no origin"),
        (f'[server]\norigins = ["{ORIGIN}"]', "Name a folder"),
        (f'[server]\norigins = ["{ORIGIN}"]\nsample_rate = 0.1', "Remove server.sample_rate"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_remedy(slotyield, project, settings, told):
    project.config.write_text(settings)
    (project.folder / "bookings.csv").write_text(
        "booked_on,delivery_day,slot,impressions,price\n2026-01-01,2026-01-09,top,100,2\n"
    )
    refused = slotyield("serve", *project.options)
    assert refused.status == 2 and told in refused.err


def test_prices_over_the_maximum_are_counted(project, caplog):
    configure(project)
    with in_thread(project) as server:
        assert post(connect(server), [auction("a", 49, *[80] * 10)]) == 204
    assert [
        message.split(" so far")[0] for message in caplog.messages if "max_price" in message
    ] == [
        "Logged 1 price(s)",
        "Logged 10 price(s)",
    ]
